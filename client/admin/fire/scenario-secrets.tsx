import type { VNode } from 'preact';
import { getSecretNames } from '../../../protocol/scenario-text.ts';
import { useAtom } from '../ui/atom.ts';
import { Notice } from '../ui/notice.tsx';
import { importWarnings } from './import-requests.ts';
import { getSecrets, secretsByTarget, setSecrets } from './secret-values.ts';

/** A field for each `{{env.NAME}}` in the scenario, and any warnings from importing it. */
export function ScenarioSecrets({ scenario }: { scenario: string }): VNode {
  useAtom(secretsByTarget);
  const imported = useAtom(importWarnings);
  const names = getSecretNames(scenario);
  const values = getSecrets(scenario);
  return (
    <>
      {imported.scenario === scenario &&
        imported.warnings.map((warning) => <Notice tone="warning">{warning}</Notice>)}
      {names.length > 0 && (
        <div class="row secret-fields" role="group" aria-label="Secrets">
          {names.map((name) => (
            <label key={name} class="field">
              {name}
              <input
                type="password"
                autocomplete="off"
                required
                value={values[name] ?? ''}
                onInput={({ currentTarget: { value } }) => setSecrets(scenario, { [name]: value })}
              />
            </label>
          ))}
        </div>
      )}
    </>
  );
}
