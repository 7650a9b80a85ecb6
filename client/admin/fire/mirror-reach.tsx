import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Result } from '../../../protocol/admin.ts';
import { sendCommand, exactOrigins, tabs } from '../hub/connection.ts';
import { useAtom } from '../ui/atom.ts';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { type Draft, getNetwork, getDraftUrl } from './draft.ts';
import { getSecrets, secretsByTarget } from './secret-values.ts';

const PAUSE_MS = 300;

/** Asks the hub which origins the mirror would allow. Undefined while the form has no target. */
function useReach(form: Draft, isEnabled: boolean): Result<'check reach'> | undefined {
  const [reach, setReach] = useState<Result<'check reach'>>();
  const { source, url, scenario } = form;
  const values = useAtom(secretsByTarget);
  useEffect(() => {
    if (!isEnabled) return;
    let current = true;
    const check = async (): Promise<Result<'check reach'>> =>
      sendCommand(
        'check reach',
        source === 'scenario'
          ? { scenario, env: getSecrets(scenario) }
          : { url: getDraftUrl(form) },
      );
    const show = (answer?: Result<'check reach'>): unknown => current && setReach(answer);
    const timer = setTimeout(() => void check().then(show, () => show()), PAUSE_MS);
    return () => {
      current = false;
      clearTimeout(timer);
    };
  }, [source, url, scenario, values, isEnabled]);
  return isEnabled ? reach : undefined;
}

/** Which origins testers can reach through the mirror, and the switch that narrows them. */
export function MirrorReach({ form }: { form: Draft }): VNode | null {
  const testers = useAtom(tabs, (all) => all.some(({ kind }) => kind === 'joined'));
  const exact = useAtom(exactOrigins);
  const reach = useReach(form, testers);
  const { attempt, error } = useAction();
  if (!reach) return null;
  const named = getNetwork(form).origins ?? [];
  const address = /^[\d.]+$|:/.test(reach.site ?? '');
  const wide = `every port of ${reach.site}${address ? '' : ' and of its subdomains'}`;
  return (
    <div class="stack tight small">
      <div class="row">
        <span class="muted sign-in-hint">
          Through the mirror, testers can reach{' '}
          {[exact ? `only ${reach.origin}` : wide, ...named].join(', and ')}.
        </span>
        <label>
          <input
            type="checkbox"
            checked={exact}
            onChange={() => attempt(() => sendCommand('limit mirror', { exactOrigins: !exact }))}
          />
          Named origins only
        </label>
      </div>
      <Notice tone="fail">{error}</Notice>
    </div>
  );
}
