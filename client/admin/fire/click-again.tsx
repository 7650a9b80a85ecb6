import type { VNode } from 'preact';
import { sendCommand } from '../hub/connection.ts';
import { latestRun, releases } from '../hub/latest-run.ts';
import { useAtom } from '../ui/atom.ts';
import { formatCount } from '../ui/format.ts';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';

/** After a manual release, lets the same testers click again, so that results can be compared. */
export function ClickAgain(): VNode | null {
  const sofar = useAtom(releases);
  const running = useAtom(latestRun, (run) => run?.state === 'running');
  const { attempt, error } = useAction();
  if (!sofar || running) return null;
  const { id, together, inTurn } = sofar;
  const again = (oneAtATime: boolean, label: string): VNode => (
    <button
      type="button"
      class={oneAtATime === inTurn < together ? 'primary trigger' : 'trigger'}
      onClick={() => attempt(() => sendCommand('hold', { after: id, inTurn: oneAtATime }))}
    >
      {label}
    </button>
  );
  return (
    <div class="stack tight click-again">
      <p>
        <strong>
          {formatCount(together, 'release')} together, {inTurn} one at a time.
        </strong>{' '}
        Have the testers set things up as they were and go back to the button. Then choose how their
        next clicks are sent. A difference becomes a failure once it has repeated both ways.
      </p>
      <div class="row">
        {again(true, 'Now one at a time')}
        {again(false, 'Together again')}
      </div>
      <Notice tone="fail">{error}</Notice>
    </div>
  );
}
