import type { VNode } from 'preact';
import { LIMITS } from '../../../protocol/limits.ts';
import { sendCommand } from '../hub/connection.ts';
import { latestRun } from '../hub/latest-run.ts';
import { getSelectedTabs } from '../tabs/selection.ts';
import { useAtom } from '../ui/atom.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { buildLoadRequest, type Draft } from './draft.ts';
import { Field } from './fields.tsx';
import { NetworkDisclosure } from './network-disclosure.tsx';
import { StopButton } from './stop-button.tsx';
import { UrlInput } from './url-input.tsx';
import { useFormAction } from './use-form-action.ts';

const SECONDS = { min: 0, max: LIMITS.loadDurationMs / 1000, step: 'any' } as const;

export function LoadForm({ form }: { form: Draft }): VNode {
  const isRunning = useAtom(latestRun, (run) => run?.state === 'running');
  const { attempt, error } = useFormAction(form);
  return (
    <form
      class="stack tight"
      onSubmit={(event) => {
        event.preventDefault();
        attempt(async () =>
          sendCommand('start', { ...buildLoadRequest(form), tabs: getSelectedTabs() }),
        );
      }}
    >
      <div class="row aim">
        <UrlInput form={form} />
        <button class="primary trigger" disabled={isRunning}>
          <Icon name="fire" /> Start load
        </button>
        <StopButton attempt={attempt} />
      </div>
      <div class="options">
        <Field
          form={form}
          name="loadUsers"
          label="Users"
          placeholder="10"
          range={{ min: 1, max: LIMITS.tabs }}
          hint="Each has its own cookies."
        />
        <Field
          form={form}
          name="loadDurationS"
          label="Duration, in seconds"
          placeholder="30"
          range={{ ...SECONDS, min: 1 }}
          hint="With the ramp-up."
        />
        <Field
          form={form}
          name="loadRampUpS"
          label="Ramp-up, in seconds"
          placeholder="none"
          range={SECONDS}
          hint="The users, or the rate, rise evenly."
        />
        <Field
          form={form}
          name="loadThinkTimeS"
          label="Think time, in seconds"
          placeholder="none"
          range={SECONDS}
          hint="A pause after each request."
        />
        <Field
          form={form}
          name="loadRate"
          label="Requests a second"
          placeholder="no limit"
          range={{ min: 0.001, max: LIMITS.ratePerSecond, step: 'any' }}
          hint="In place of a think time."
        />
      </div>
      <p class="muted small">
        Load needs no tabs: this hub, its peers and its agents send it. Every response is checked
        for mixed-up sessions. For logins and several steps, write <code>load</code> in a scenario.
      </p>
      <NetworkDisclosure form={form} />
      <Notice tone="fail">{error}</Notice>
    </form>
  );
}
