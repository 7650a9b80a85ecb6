import type { VNode } from 'preact';
import type { RoundRecord } from '../../../protocol/records.ts';
import { sendCommand } from '../hub/connection.ts';
import { latestRun, releases } from '../hub/latest-run.ts';
import { useAtom } from '../ui/atom.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { link, route } from '../ui/route.ts';
import { useAction } from '../ui/use-action.ts';

/** Only the latest manual run can lose a release, and it must keep one that was sent together. */
export function DropReleaseButton({ id, round }: { id: string; round: RoundRecord }): VNode | null {
  const series = useAtom(releases);
  const isRunning = useAtom(latestRun, (run) => run?.state === 'running');
  const { attempt, error } = useAction();
  if (series?.id !== id || isRunning || (round.kind === 'race' && series.together === 1))
    return null;
  const dropRelease = async (): Promise<void> => {
    const started = await sendCommand('drop release', { id, number: round.number });
    if (route.value.view !== 'home') location.hash = link.run(started.id);
  };
  return (
    <>
      <button class="quiet" onClick={() => attempt(dropRelease)}>
        <Icon name="remove" /> Drop release {round.number}
      </button>
      <Notice tone="fail">{error}</Notice>
    </>
  );
}
