// Load users have no browser. A login that needs one is done in Chromium, and its cookies are kept.
import type { Cookie } from '../../../protocol/launched-user.ts';
import type { Exchange } from '../../../protocol/records.ts';
import type { Hub } from '../../hub/hub.ts';
import { needsPage, type Scenario } from '../../scenario/index.ts';
import { RunUsers } from '../run-users.ts';
import type { Run } from '../session.ts';
import { type Credentials, signIn } from '../sign-in.ts';
import { readUserStorage } from '../user-storage.ts';
import type { LoadUser } from './load-users.ts';

/** Each user gets a new browser profile, and this many are open at once. */
const BATCH_SIZE = 8;

export function needsBrowserToSignIn({ login, loginScript }: Scenario): boolean {
  return loginScript !== undefined || login.some(needsPage);
}

/** Signs `users` in one at a time, and adds what they capture to their values. */
export async function signInWithBrowser(
  run: Run,
  hub: Hub,
  users: LoadUser[],
  credentials: Credentials,
  onSignedIn: (user: LoadUser, cookies: Cookie[], exchanges: Exchange[]) => Promise<void>,
): Promise<void> {
  const { plan, results } = run;
  const { crowds } = results;
  const steps = (plan.scenario.load?.steps ?? []).filter((step) => step.kind === 'request');
  for (let start = 0; start < users.length; start += BATCH_SIZE) {
    const batch = users.slice(start, start + BATCH_SIZE);
    const listed = batch.map(({ name, values }) => ({ name, fields: values }));
    const scenario = {
      ...plan.scenario,
      users: listed,
      minUsers: 1,
      race: [],
      reset: [],
      before: [],
      after: [],
    };
    const batchRun = {
      ...run,
      plan: { ...plan, scenario, sameUser: false, crowds: [batch.length] },
    };
    const runUsers = new RunUsers(hub, batchRun);
    const tabs = await hub.launch(
      batch.map(() => 'chromium'),
      true,
    );
    try {
      await runUsers.open(tabs.map(({ info }) => ({ ...info, state: 'ready' })));
      const round = await runUsers.begin(batchRun, { number: 0, crowd: Infinity }, false);
      await signIn(round, hub, credentials);
      for (const [index, runUser] of round.users.entries()) {
        const [user, tab] = [batch[index], tabs[index]];
        if (!user || !tab) continue;
        await readUserStorage(
          round.run,
          steps.map((step) => ({ user: runUser, step })),
        );
        Object.assign(user.values, runUser.values);
        const cookies = (await hub.launchedUser(tab)?.readCookies()) ?? [];
        const exchanges = round.exchanges
          .filter((exchange) => exchange.user === runUser.name)
          .map((exchange) => ({
            ...exchange,
            user: user.name,
            visit: `${exchange.visit}.${start}`,
          }));
        await onSignedIn(user, cookies, exchanges);
      }
    } finally {
      results.crowds = crowds;
      await runUsers.workers.close();
      for (const tab of tabs) hub.tabs.remove(tab);
      await Promise.all(tabs.map(({ fields }) => hub.launcher.remove(fields.user.jar)));
    }
  }
}
