import type { VNode } from 'preact';
import { InputError } from '../../../protocol/errors.ts';
import { sendCommand } from '../hub/connection.ts';
import { latestRun } from '../hub/latest-run.ts';
import { Atom, useAtom } from '../ui/atom.ts';
import { Icon } from '../ui/icon.tsx';
import { Notice } from '../ui/notice.tsx';
import { useAction } from '../ui/use-action.ts';
import { type Draft, getNetwork, getDraftUrl } from './draft.ts';
import { NetworkDisclosure } from './network-disclosure.tsx';
import { getDropHandlers, isCsvFile, readTextFile } from './open-file.ts';
import { recordReplacement, type Restore } from './replacements.ts';
import { StopButton } from './stop-button.tsx';
import { UndoNotice } from './undo-notice.tsx';
import { UrlInput } from './url-input.tsx';

/** Kept separate from the draft, so that the passwords are never stored. */
const fields = new Atom({ users: '', login: '', include: '', exclude: '', minutes: '5' });
const isStrict = new Atom(true);

function swapAccounts(users: string): Restore {
  const previous = fields.value.users;
  fields.value = { ...fields.value, users };
  return () => swapAccounts(previous);
}

async function openAccounts(file: File): Promise<void> {
  if (!isCsvFile(file))
    throw new InputError(`${file.name} is no CSV file of accounts, so nothing was changed.`);
  const text = await readTextFile(file);
  const hadText = fields.value.users.trim() !== '';
  const restore = swapAccounts(text);
  if (hadText)
    recordReplacement({ source: 'scan', message: `${file.name} replaced your accounts.`, restore });
}

export function ScanForm({ form }: { form: Draft }): VNode {
  const values = useAtom(fields);
  const strict = useAtom(isStrict);
  const running = useAtom(latestRun, (run) => run?.state === 'running');
  const { attempt, error } = useAction();
  const bind = (
    key: keyof typeof values,
  ): { value: string; onInput: (event: { currentTarget: { value: string } }) => void } => ({
    value: values[key],
    onInput: ({ currentTarget: { value } }) => (fields.value = { ...values, [key]: value }),
  });
  const start = async (): Promise<unknown> =>
    sendCommand('scan', {
      url: getDraftUrl(form),
      ...getNetwork(form),
      users: values.users.trim() || undefined,
      login: values.login.trim() || undefined,
      include: values.include.split(/[\s,]+/).filter(Boolean),
      strict: strict ? undefined : false,
      exclude: values.exclude.split(/[\s,]+/).filter(Boolean),
      budgetMs: Math.round(Number(values.minutes) * 60_000),
    });
  return (
    <form
      class="stack tight"
      {...getDropHandlers((file) => attempt(() => openAccounts(file)))}
      onSubmit={(event) => {
        event.preventDefault();
        attempt(start);
      }}
    >
      <div class="row aim">
        <UrlInput form={form} />
        <label>
          Minutes
          <input type="number" required min={0.5} step={0.5} {...bind('minutes')} />
        </label>
        <button class="primary trigger" disabled={running}>
          <Icon name="fire" /> Start scan
        </button>
        <StopButton attempt={attempt} />
      </div>
      <UndoNotice source="scan" />
      <div class="scan-fields">
        <label>
          Accounts, as CSV
          <textarea
            rows={4}
            spellcheck={false}
            placeholder={'name,password\nalice,…\nbob,…'}
            {...bind('users')}
          />
        </label>
        <label>
          Sign-in page
          <input placeholder="/login" autocapitalize="off" {...bind('login')} />
        </label>
        <label>
          Routes to race first
          <input placeholder="/account/*" autocapitalize="off" {...bind('include')} />
        </label>
        <label>
          Links to leave alone
          <input placeholder="/reports/*" autocapitalize="off" {...bind('exclude')} />
        </label>
      </div>
      <label class="option">
        <input
          type="checkbox"
          checked={strict}
          onChange={({ currentTarget }) => (isStrict.value = currentTarget.checked)}
        />
        Strict: inconclusive unless every route is raced
      </label>
      <p class="muted small">
        The scan launches its own browsers, follows links and races each route. It submits no form
        but the login, and presses only menus and tabs. A GET can still have effects, so scan a
        copy.
      </p>
      <NetworkDisclosure form={form} />
      <Notice tone="fail">{error}</Notice>
    </form>
  );
}
