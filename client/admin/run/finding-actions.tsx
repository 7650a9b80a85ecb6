import type { VNode } from 'preact';
import { useContext, useRef, useState } from 'preact/hooks';
import type { Finding, Report } from '../../../protocol/report.ts';
import { findSecretDescription, getSecretNames } from '../../../protocol/scenario-text.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { saveFile } from '../ui/save-file.ts';
import { useAction } from '../ui/use-action.ts';
import { RoundSourceContext } from './round-source.ts';

/** The Clipboard API needs localhost, HTTPS or a file, so a hub on a LAN uses `execCommand`. */
async function copyText(text: string): Promise<void> {
  if (isSecureContext) return navigator.clipboard.writeText(text);
  const write = (event: ClipboardEvent): void => {
    event.clipboardData?.setData('text/plain', text);
    event.preventDefault();
  };
  document.addEventListener('copy', write);
  const copied = document.execCommand('copy');
  document.removeEventListener('copy', write);
  if (!copied) throw new Error('This browser refused to copy. Use Save.');
}

/** An HTML report cannot send requests, so its Run button shows the command that does. */
function RunInstructions({ scenario, filename }: { scenario: string; filename: string }): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const formatExport = (name: string): string => {
    const description = findSecretDescription(scenario, name);
    return `export ${name}=…${description ? `  # ${description}` : ''}\n`;
  };
  return (
    <>
      <button class="primary" onClick={() => dialog.current?.showModal()}>
        <Icon name="fire" /> Run
      </button>
      <dialog ref={dialog} class="confirmation" aria-label="Run this finding">
        <form method="dialog" class="stack">
          <h2>Run this finding</h2>
          <p>
            A report cannot send requests. Press Save, then run the file against your copy of the
            app:
          </p>
          <pre class="wire">
            {getSecretNames(scenario).map(formatExport)}
            npx startgate run {filename} --target URL
          </pre>
          <div class="row">
            <button class="push">Close</button>
          </div>
        </form>
      </dialog>
    </>
  );
}

/** Run, Copy and Save, for a finding's own scenario. */
export function FindingActions(props: {
  report: Report;
  finding: Finding;
  scenario: string;
}): VNode {
  const { report, finding, scenario } = props;
  const RunButton = useContext(RoundSourceContext)?.RunButton;
  const { attempt, busy, error } = useAction();
  const [copied, setCopied] = useState(false);
  const filename = `${finding.kind}.yaml`;
  return (
    <>
      <div class="row" role="group" aria-label="This finding's scenario" aria-busy={busy}>
        {RunButton ? (
          <RunButton report={report} finding={finding} />
        ) : (
          <RunInstructions scenario={scenario} filename={filename} />
        )}
        <button
          onClick={() => attempt(() => copyText(scenario).then(() => setCopied(true)))}
          onBlur={() => setCopied(false)}
        >
          <Icon name={copied ? 'clean' : 'copy'} /> {copied ? 'Copied' : 'Copy'}
        </button>
        <button onClick={() => saveFile({ filename, type: 'application/yaml', text: scenario })}>
          <Icon name="download" /> Save
        </button>
      </div>
      {error && (
        <div class="action-error">
          <Notice tone="fail">{error}</Notice>
        </div>
      )}
    </>
  );
}
