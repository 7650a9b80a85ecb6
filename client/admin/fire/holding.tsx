import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { HoldState } from '../../../protocol/admin.ts';
import { sendCommand } from '../hub/connection.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';

const TICK_MS = 250;

function Tester({ name, sent, passed, left }: HoldState['testers'][number]): VNode {
  return (
    <li>
      <span>{name}</span>
      {sent.length > 0 ? (
        <code>{sent.join(', ')}</code>
      ) : (
        <span class="muted">{left ? 'has left the target' : 'no click yet'}</span>
      )}
      {sent.length === 0 && passed.length > 0 && (
        <span class="muted small passed">Let through, as no click: {passed.join(', ')}</span>
      )}
    </li>
  );
}

/** Shows which testers have clicked so far, while the gate holds their requests. */
export function Holding({ state }: { state: HoldState & { endsAt: number } }): VNode {
  const { attempt, error } = useAction();
  const [now, setNow] = useState(performance.now());
  useEffect(() => {
    const timer = setInterval(() => setNow(performance.now()), TICK_MS);
    return () => clearInterval(timer);
  }, []);
  const { testers, endsAt, needed, inTurn } = state;
  const clicked = testers.filter(({ sent }) => sent.length > 0).length;
  const there = Math.max(needed, testers.filter(({ left }) => !left).length);
  return (
    <div class="stack tight">
      <p>
        <strong role="status">
          {clicked} of {there} have clicked.
        </strong>{' '}
        <span role="timer">{Math.max(0, Math.round((endsAt - now) / 1000))} s left</span>, after
        which the gate {clicked < needed ? 'drops what it holds' : 'releases these'}. The clicks
        will go {inTurn ? 'one at a time' : 'together'}.
      </p>
      <ul class="held" aria-label="Testers">
        {testers.map((tester) => (
          <Tester key={tester.name} {...tester} />
        ))}
      </ul>
      <div class="row">
        <button
          class="primary trigger"
          disabled={clicked < needed}
          onClick={() => attempt(() => sendCommand('release', {}))}
        >
          <Icon name="fire" /> Release
        </button>
        <button class="danger trigger" onClick={() => attempt(() => sendCommand('stop', {}))}>
          <Icon name="stop" /> Cancel
        </button>
      </div>
      <Notice tone="fail">{error}</Notice>
    </div>
  );
}
