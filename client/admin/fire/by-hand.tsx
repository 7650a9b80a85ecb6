import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { sendCommand } from '../hub/connection.ts';
import { hold, latestRun, releases } from '../hub/latest-run.ts';
import { getSelectedTabs } from '../tabs/selection.ts';
import { useAtom } from '../ui/atom.ts';
import { Notice } from '../ui/notice.tsx';
import { ClickAgain } from './click-again.tsx';
import { DemoButtons } from './demo-buttons.tsx';
import { type Draft, getDraftUrl } from './draft.ts';
import { Holding } from './holding.tsx';
import { MirrorReach } from './mirror-reach.tsx';
import { NetworkDisclosure } from './network-disclosure.tsx';
import { sendTesters } from './send-testers.ts';
import { StopButton } from './stop-button.tsx';
import { TesterCookies } from './tester-cookies.tsx';
import { UrlInput } from './url-input.tsx';
import { useFormAction } from './use-form-action.ts';

/** The "By hand" form: each tester clicks when ready, and the gate sends the clicks together. */
export function ByHand({ form }: { form: Draft }): VNode {
  const state = useAtom(hold);
  const running = useAtom(latestRun, (run) => run?.state === 'running');
  const released = useAtom(releases) !== undefined;
  const [sent, setSent] = useState('');
  const { attempt, error } = useFormAction(form);
  if (state) return <Holding state={state} />;
  const send = async (): Promise<void> => {
    setSent('');
    setSent(await sendTesters(form));
  };
  const start = async (): Promise<unknown> => {
    setSent('');
    const url = form.url.trim() ? getDraftUrl(form) : undefined;
    return sendCommand('hold', { url, tabs: getSelectedTabs() });
  };
  return (
    <form
      class="stack tight"
      onSubmit={(event) => {
        event.preventDefault();
        attempt(send);
      }}
    >
      <div class="row aim">
        <UrlInput form={form} />
        <button class="trigger" disabled={running}>
          Send testers
        </button>
        <button
          type="button"
          class={released ? 'trigger' : 'primary trigger'}
          disabled={running}
          onClick={() => attempt(start)}
        >
          Hold
        </button>
        <StopButton attempt={attempt} />
      </div>
      <p role="status" class="muted small" hidden={released && !sent}>
        {sent || 'Send the joined testers to the target.'} When they have signed in and can see the
        button, press Hold. Each then clicks in their own time, and the gate sends all the clicks at
        once.
      </p>
      <ClickAgain />
      <NetworkDisclosure form={form}>
        <DemoButtons path="workshop" attempt={attempt} />
      </NetworkDisclosure>
      <TesterCookies form={form} />
      <MirrorReach form={form} />
      <Notice tone="fail">{error}</Notice>
    </form>
  );
}
