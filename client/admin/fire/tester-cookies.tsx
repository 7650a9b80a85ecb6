import type { VNode } from 'preact';
import { sendCommand, tabs } from '../hub/connection.ts';
import { latestRun } from '../hub/latest-run.ts';
import { useAtom } from '../ui/atom.ts';
import { formatTruncatedList } from '../ui/format.ts';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { type Draft, editDraft } from './draft.ts';

async function signOut(): Promise<void> {
  await sendCommand('sign out', {});
  editDraft({ keepCookies: false });
}

/** Says which testers' cookies a run would keep or clear, with a button to sign everyone out. */
export function TesterCookies({ form }: { form: Draft }): VNode | null {
  const visitors = useAtom(tabs).filter(({ signedInTo }) => signedInTo);
  const running = useAtom(latestRun, (run) => run?.state === 'running');
  const { attempt, error } = useAction();
  const fires = form.source !== 'hand';
  const keeps = fires && form.keepCookies;
  if (visitors.length === 0 && !keeps) return null;
  const names = formatTruncatedList(
    visitors.map(({ name }) => name),
    3,
  );
  const host = visitors[0]?.signedInTo?.replace(/^\w+:\/\//, '');
  return (
    <Notice tone={fires ? 'warning' : 'info'}>
      <div class="row">
        <span class="sign-in-hint">
          {host && `${names} opened ${host} by hand. `}
          {keeps && 'Keep cookies is on, so tabs are fired as who they are, not as new visitors.'}
          {fires && !keeps && 'Keep cookies is off, so Fire clears their cookies first.'}
        </span>
        {fires && !keeps && (
          <button type="button" onClick={() => editDraft({ keepCookies: true })}>
            Keep their cookies
          </button>
        )}
        <button type="button" disabled={running} onClick={() => attempt(signOut)}>
          Sign everyone out
        </button>
      </div>
      <Notice tone="fail">{error}</Notice>
    </Notice>
  );
}
