import './history.css';
import type { VNode } from 'preact';
import { useRef } from 'preact/hooks';
import type { Payload } from '../../../protocol/admin.ts';
import type { Report } from '../../../protocol/report.ts';
import { sendCommand } from '../hub/connection.ts';
import { downloadFile } from '../hub/download.ts';
import { latestRun } from '../hub/latest-run.ts';
import { useAtom } from '../ui/atom.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { link, route } from '../ui/route.ts';
import { useAction } from '../ui/use-action.ts';
import { RerunButton } from './rerun-button.tsx';

type Format = Payload<'export'>['format'];

const REPORTS: [Format, string][] = [
  ['html', 'HTML report'],
  ['json', 'JSON'],
  ['junit', 'JUnit XML'],
];

function DownloadMenu({ onPick }: { onPick: (format: Format) => void }): VNode {
  const menu = useRef<HTMLDetailsElement>(null);
  const close = (): void => {
    menu.current?.removeAttribute('open');
  };
  const leave = (): void => {
    menu.current?.querySelector('summary')?.focus();
    close();
  };
  return (
    <details
      ref={menu}
      class="menu"
      onKeyDown={(event) => event.key === 'Escape' && leave()}
      onFocusOut={(event) => menu.current?.contains(event.relatedTarget as Node) || close()}
    >
      <summary class="button">
        <Icon name="download" /> Download
      </summary>
      {/* Safari does not focus a clicked button. This div takes focus, so the menu stays open. */}
      <div tabIndex={-1}>
        {REPORTS.map(([format, label]) => (
          <button
            onClick={() => {
              leave();
              onPick(format);
            }}
          >
            {label}
          </button>
        ))}
      </div>
    </details>
  );
}

/** The actions on a run that need a hub, and so are missing from the HTML report. */
export function RunActions({ report }: { report: Report }): VNode {
  const { id, state, byHand, routes, verifies } = report;
  const { attempt, busy, error } = useAction();
  const stoppable = useAtom(latestRun, (run) => run?.id === id) && state === 'running';
  // Manual runs, scans and discoveries have no single scenario to repeat.
  const repeatable = !byHand && !routes && !report.pairs;
  const showRun = (startedId: string): void => {
    if (route.value.view !== 'home') location.hash = link.run(startedId);
  };
  const save = (format: Format): void => attempt(() => downloadFile({ id, format }));
  return (
    <>
      <div class="row" aria-busy={busy}>
        {stoppable ? (
          <button class="danger" onClick={() => attempt(() => sendCommand('stop', {}))}>
            <Icon name="stop" /> Stop
          </button>
        ) : (
          repeatable && (
            <RerunButton report={report} title="Run again" onStarted={showRun}>
              <Icon name="again" /> Run again
            </RerunButton>
          )
        )}
        {verifies && (
          <a class="button" href={link.compare(verifies.run, id)}>
            <Icon name="swapped" /> Compare
          </a>
        )}
        {repeatable && <button onClick={() => save('scenario')}>Save as scenario</button>}
        <DownloadMenu onPick={save} />
      </div>
      {error && (
        <div class="action-error">
          <Notice tone="fail">{error}</Notice>
        </div>
      )}
    </>
  );
}
