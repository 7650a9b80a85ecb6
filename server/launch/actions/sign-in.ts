import type { PageAction } from '../../../protocol/page-action.ts';
import type { SignInForm } from '../../../protocol/page-script.ts';
import { ActionFault, type Controls, type Frame } from './controls.ts';
import type { PageRequests } from './page-requests.ts';
import { askFrames, callPageScript, pollPage, getScriptSource } from './page-script.ts';

/** How long the page must make no request before its form counts as gone, or as still there. */
const GONE_MS = 300;
const STAYED_MS = 2000;

interface Shown extends SignInForm {
  frame: Frame;
}

/** Signs in on the open page. `reopen` brings its form back, for a second attempt. */
export async function signIn(
  page: { controls: Controls; requests: PageRequests; reopen(): Promise<void> },
  { name, email = name, password }: Extract<PageAction, { kind: 'signIn' }>,
  waitMs: number,
): Promise<void> {
  const { controls, requests } = page;

  /** Null when the page has no form, and undefined while it is in mid-navigation. */
  const look = async (): Promise<Shown | null | undefined> => {
    const answers = await askFrames(controls, 'signInForm');
    const forms = answers.flatMap(({ frame, answer }) => (answer ? { ...answer, frame } : []));
    return (
      forms.find(({ asks }) => asks.includes('password')) ??
      forms[0] ??
      (answers.length > 0 ? null : undefined)
    );
  };

  const firstForm = async (): Promise<Shown> => {
    const form = await pollPage(waitMs, async () => {
      const shown = await look();
      // A script may have yet to draw the form, beside a search field that is already there.
      return shown && (shown.asks.includes('password') || requests.quietMs > GONE_MS)
        ? shown
        : undefined;
    });
    const found = form ?? (await look());
    if (found) return found;
    throw new ActionFault(
      'The page has no sign-in form. Name the page that has the form itself, or write "login" as page steps.',
    );
  };

  const send = async ({ frame }: Shown, account: string): Promise<void> => {
    await callPageScript(frame, 'fillSignIn', { account, password });
    const form = await pollPage(waitMs, async () =>
      ((shown) => (shown?.disabled ? undefined : shown))(await look()),
    );
    if (form === undefined)
      throw new ActionFault(
        'The button of the sign-in form stays disabled. Write "login" as page steps, to fill in what else it needs.',
      );
    requests.restart();
    await (form?.clicks ? frame.click(getScriptSource('signInButton')) : controls.press('Enter'));
  };

  const attempt = async (first: Shown, account: string): Promise<string | undefined> => {
    let form = first;
    await send(form, account);
    if (!form.asks.includes('password')) {
      const next = await pollPage(waitMs, async () => {
        const shown = await look();
        if (shown?.asks.includes('password')) return shown;
        return shown && requests.quietMs > STAYED_MS ? null : undefined;
      });
      if (!next) return 'The page took a name, and then did not ask for a password';
      await send((form = next), account);
    }
    let goneAt = Infinity;
    const gone = await pollPage(waitMs, async () => {
      const shown = await look();
      // A page that refuses a two-step form may ask for both fields at once.
      const again =
        shown?.signature === form.signature || (shown?.asks.length === 2 && form.asks.length === 1);
      goneAt = again || shown === undefined ? Infinity : Math.min(goneAt, performance.now());
      if (again) return requests.quietMs > STAYED_MS ? false : undefined;
      // A page that polls is never quiet.
      const settled = requests.quietMs > GONE_MS || performance.now() - goneAt > STAYED_MS;
      return shown !== undefined && settled ? true : undefined;
    });
    return gone ? undefined : 'The page still asks for a password';
  };

  const form = await firstForm();
  const [likely, other] = form.wantsEmail ? [email, name] : [name, email];
  let fault = await attempt(form, likely);
  // A form need not say whether it wants a user name or an email address.
  if (fault && other !== likely && form.asks.includes('account')) {
    await page.reopen();
    fault = await attempt(await firstForm(), other);
  }
  if (fault)
    throw new ActionFault(
      `${fault}. Check the user's name, email and password, or write "login" as page steps.`,
    );
}
