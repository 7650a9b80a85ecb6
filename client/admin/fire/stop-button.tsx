import type { VNode } from 'preact';
import { sendCommand } from '../hub/connection.ts';
import { latestRun } from '../hub/latest-run.ts';
import { useAtom } from '../ui/atom.ts';
import { Icon } from '../ui/icon.tsx';

/** Shown only while a run of any kind is in progress. */
export function StopButton(props: {
  attempt: (work: () => Promise<unknown>) => void;
}): VNode | null {
  if (!useAtom(latestRun, (run) => run?.state === 'running')) return null;
  return (
    <button
      type="button"
      class="danger trigger"
      onClick={() => props.attempt(() => sendCommand('stop', {}))}
    >
      <Icon name="stop" /> Stop
    </button>
  );
}
