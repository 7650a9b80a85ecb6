import type { VNode } from 'preact';
import { DEFAULTS } from '../../../protocol/defaults.ts';
import { REPLAY_WARNING } from '../../../protocol/discovery.ts';
import { hub, sendCommand } from '../hub/connection.ts';
import { latestRun, progress } from '../hub/latest-run.ts';
import { getSelectedTabs } from '../tabs/selection.ts';
import { Atom, useAtom } from '../ui/atom.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { type Draft, getDraftUrl, getNetwork } from './draft.ts';
import { NetworkDisclosure } from './network-disclosure.tsx';
import { StopButton } from './stop-button.tsx';
import { UrlInput } from './url-input.tsx';

const fields = new Atom({
  exclude: '',
  minutes: String(DEFAULTS.discoveryBudgetMs / 60_000),
  isAgreed: false,
});

/** Testers use the app while it is recorded, and then every write of theirs is raced. */
export function DiscoverForm({ form }: { form: Draft }): VNode {
  const values = useAtom(fields);
  const hasDatabase = useAtom(hub, (info) => info?.database !== undefined);
  const isRunning = useAtom(latestRun, (run) => run?.state === 'running');
  const isRecording = useAtom(progress, (latest) => latest?.stage === 'record');
  const { attempt, error } = useAction();
  if (!hasDatabase) {
    return (
      <p>
        Discover needs the app's database. Start the hub with <code>--database URL</code>, and with{' '}
        <code>--app</code> or <code>--database-port</code>.
      </p>
    );
  }
  const editFields = (changes: Partial<typeof values>): void => {
    fields.value = { ...values, ...changes };
  };
  const startRecording = async (): Promise<unknown> =>
    sendCommand('record', {
      url: getDraftUrl(form),
      ...getNetwork(form),
      tabs: getSelectedTabs(),
      exclude: values.exclude.split(',').filter((pattern) => pattern.trim()),
      budgetMs: Math.round(Number(values.minutes) * 60_000),
    });
  return (
    <form
      class="stack tight"
      onSubmit={(event) => {
        event.preventDefault();
        attempt(startRecording);
      }}
    >
      <div class="row aim">
        <UrlInput form={form} />
        <button class={isRunning ? 'trigger' : 'primary trigger'} disabled={isRunning}>
          Record
        </button>
        <button
          type="button"
          class={isRecording ? 'primary trigger' : 'trigger'}
          disabled={!isRecording}
          onClick={() => attempt(() => sendCommand('find races', {}))}
        >
          <Icon name="fire" /> Find races
        </button>
        <StopButton attempt={attempt} />
      </div>
      <p class="muted small">
        Record sends the testers a link to the app. When they have used it, press Find races.
      </p>
      <div class="row aim">
        <label class="grow">
          Requests never to send again
          <input
            placeholder="POST /payments/*, POST /invite"
            autocapitalize="off"
            disabled={isRunning}
            value={values.exclude}
            onInput={({ currentTarget }) => editFields({ exclude: currentTarget.value })}
          />
        </label>
        <label>
          Minutes
          <input
            type="number"
            required
            min={0.5}
            step={0.5}
            disabled={isRunning}
            value={values.minutes}
            onInput={({ currentTarget }) => editFields({ minutes: currentTarget.value })}
          />
        </label>
      </div>
      <Notice tone="warning">{REPLAY_WARNING}</Notice>
      <label class="option">
        <input
          type="checkbox"
          required
          checked={values.isAgreed}
          onChange={({ currentTarget }) => editFields({ isAgreed: currentTarget.checked })}
        />
        This is a test copy of the app, and its writes may be sent again
      </label>
      <NetworkDisclosure form={form} />
      <Notice tone="fail">{error}</Notice>
    </form>
  );
}
