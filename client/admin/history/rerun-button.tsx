import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Finding, Report } from '../../../protocol/report.ts';
import { findSecretDescription } from '../../../protocol/scenario-text.ts';
import { parseTypedUrl } from '../../../protocol/url.ts';
import { draft, getNetwork } from '../fire/draft.ts';
import { readTextFile } from '../fire/open-file.ts';
import { sendCommand } from '../hub/connection.ts';
import { useAnswer } from '../hub/use-answer.ts';
import { getSelectedTabs } from '../tabs/selection.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { link } from '../ui/route.ts';
import { useAction } from '../ui/use-action.ts';

interface Props {
  report: Report;
  /** Runs this finding's scenario in place of the run's. */
  finding?: Finding;
  /** If set, a dialog asks for the target, with this as its default. */
  defaultTarget?: string;
  rounds?: number;
  /** The dialog's heading. */
  title: string;
  isPrimary?: boolean;
  onStarted: (id: string) => void;
  children: ComponentChildren;
}

async function startRerun(
  { report, finding, rounds, onStarted }: Props,
  fields: { env?: Record<string, string>; target?: string; users?: string } = {},
): Promise<void> {
  const { ca, cert, key, proxy } = getNetwork(draft.value);
  const { id } = await sendCommand('run again', {
    ...{ id: report.id, finding: finding?.id, rounds, tabs: getSelectedTabs(), ...fields },
    ...(report.omittedOptions && { ca, cert, key, proxy }),
  });
  onStarted(id);
}

function RerunDialog(props: Props & { onClose: () => void }): VNode {
  const { report, finding, defaultTarget, rounds, title, onClose } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const [typedTarget, setTypedTarget] = useState(defaultTarget);
  const target = typedTarget && (parseTypedUrl(typedTarget.trim())?.href ?? typedTarget);
  const { value } = useAnswer('list missing secrets', {
    id: report.id,
    finding: finding?.id,
    target,
  });
  const [usersFile, setUsersFile] = useState<File>();
  const { attempt, busy, error } = useAction();
  const scenario = finding?.scenario ?? report.scenario;
  useEffect(() => dialog.current?.showModal(), []);
  return (
    <dialog ref={dialog} class="confirmation" aria-label={title} onClose={onClose}>
      <form
        class="stack"
        onSubmit={(event) => {
          event.preventDefault();
          const env = Object.fromEntries(new FormData(event.currentTarget));
          attempt(async () => {
            const users = usersFile && (await readTextFile(usersFile));
            await startRerun(props, { env: env as Record<string, string>, target, users });
            onClose();
          });
        }}
      >
        <h2>{title}</h2>
        {typedTarget !== undefined && (
          <>
            <p>
              This runs the finding's own scenario{!finding?.underLoad && ` for ${rounds} rounds`},
              with the users and options that showed it.
            </p>
            <label class="stack tight">
              The app with the fix
              <input
                required
                autocapitalize="off"
                value={typedTarget}
                onInput={({ currentTarget }) => setTypedTarget(currentTarget.value)}
              />
            </label>
          </>
        )}
        {value?.usersFile !== undefined && (
          <label class="stack tight">
            <span>
              The hub reads no files, so choose <code>{value.usersFile}</code> for the users.
            </span>
            <input
              type="file"
              accept=".csv,.tsv,.txt"
              required
              onChange={({ currentTarget }) => setUsersFile(currentTarget.files?.[0])}
            />
          </label>
        )}
        {value?.names[0] && <p>History keeps no secrets, so the scenario needs these again.</p>}
        {value?.names.map((name) => (
          <label key={name} class="stack tight">
            <span>
              <code>{name}</code>{' '}
              <span class="muted small">{findSecretDescription(scenario, name)}</span>
            </span>
            <input type="password" name={name} required autocomplete="off" />
          </label>
        ))}
        <Notice tone="fail">{error}</Notice>
        <div class="row">
          <button type="button" class="push" onClick={onClose}>
            Cancel
          </button>
          <button class="primary" aria-disabled={busy}>
            Start the run
          </button>
        </div>
      </form>
    </dialog>
  );
}

/** Repeats a stored run with its options. It first asks for the secrets and users that the hub lacks. */
export function RerunButton(props: Props): VNode {
  const { report, finding, defaultTarget, isPrimary, children } = props;
  const [isOpen, setOpen] = useState(false);
  const { attempt, busy, error } = useAction();
  const startOrAsk = async (): Promise<void> => {
    const subject = { id: report.id, finding: finding?.id };
    const { names, usersFile } = await sendCommand('list missing secrets', subject);
    if (names.length > 0 || usersFile !== undefined || defaultTarget !== undefined) setOpen(true);
    else await startRerun(props);
  };
  return (
    <>
      <button
        class={isPrimary ? 'primary' : undefined}
        aria-busy={busy}
        onClick={() => attempt(startOrAsk)}
      >
        {children}
      </button>
      {error && (
        <div class="action-error rerun-error">
          <Notice tone="fail">{error}</Notice>
        </div>
      )}
      {isOpen && <RerunDialog {...props} onClose={() => setOpen(false)} />}
    </>
  );
}

export function RunFindingButton(props: Pick<Props, 'report' | 'finding'>): VNode {
  const showRun = (id: string): void => void (location.hash = link.run(id));
  return (
    <RerunButton {...props} title="Run this finding" isPrimary onStarted={showRun}>
      <Icon name="fire" /> Run
    </RerunButton>
  );
}
