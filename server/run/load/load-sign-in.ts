import { InconclusiveError } from '../../../protocol/errors.ts';
import type { StorageState } from '../../../protocol/launched-user.ts';
import { type Exchange, isAppRequest } from '../../../protocol/records.ts';
import { createBatch } from '../../findings/load-rules.ts';
import type { Hub } from '../../hub/hub.ts';
import { buildStorageState } from '../../plan/storage-states.ts';
import { fillText } from '../../scenario/index.ts';
import { runInSlices } from '../../support/waiting.ts';
import type { Run } from '../session.ts';
import { type Credentials, signInBySteps } from '../sign-in.ts';
import { getStorageValue } from '../user-storage.ts';
import { needsBrowserToSignIn, signInWithBrowser } from './browser-sign-in.ts';
import type { LoadUser } from './load-users.ts';
import type { SequentialSender } from './sequential-sender.ts';

/** The rules learn where a page names its reader from the first users' pages. */
const MAX_USERS_WITH_BODIES = 20;

/** Signs each user in, one at a time, and gives the exchanges. A failure ends the run. */
export async function signInLoadUsers(
  run: Run,
  hub: Hub,
  sender: SequentialSender,
  users: LoadUser[],
  credentials: Credentials,
): Promise<Exchange[]> {
  const { plan, results, listener, signal } = run;
  const { scenario } = plan;
  const setup: Exchange[] = [];
  const report = (detail?: string): void =>
    listener.progress({
      id: results.id,
      stage: 'login',
      round: 0,
      rounds: results.plannedRounds,
      detail,
    });
  const keep = async (user: LoadUser, exchanges: Exchange[]): Promise<void> => {
    // Evidence may show any user's secrets, so the redactor learns them all.
    await runInSlices(results.redactor.round(createBatch('setup', 0, exchanges)));
    const kept = exchanges.filter(isAppRequest);
    setup.push(...(user.index < MAX_USERS_WITH_BODIES ? kept : kept.map(omitLargeBody)));
    report(`user ${user.index + 1} of ${users.length}`);
  };

  report();
  const inBrowser: LoadUser[] = [];
  for (const user of users) {
    const { loginCookies, target } = scenario;
    const state =
      credentials.states.get(user.storageState ?? '') ??
      (loginCookies === undefined
        ? undefined
        : buildStorageState(fillText(loginCookies, user.values), target));
    if (state) {
      results.redactor.addStorageState(state);
      await sender.addCookies(user, state.cookies);
    } else if (needsBrowserToSignIn(scenario)) {
      inBrowser.push(user);
      continue;
    } else {
      const exchanges: Exchange[] = [];
      await signInBySteps({ plan, signal }, user, async (step, index) => {
        const sent =
          step.kind === 'request' ? await sender.sendStep(user, 'login', step, index) : [];
        exchanges.push(...sent);
        return sent;
      });
      await keep(user, exchanges);
    }
    addStorageValues(run, user, state);
  }
  await signInWithBrowser(run, hub, inBrowser, credentials, async (user, cookies, exchanges) => {
    results.redactor.addStorageState({ cookies, origins: [] });
    await sender.addCookies(user, cookies);
    sender.requestCount += exchanges.length;
    await keep(user, exchanges);
  });
  return setup;
}

/** A small body may hold a token, which the session rules follow. */
function omitLargeBody(exchange: Exchange): Exchange {
  const { response } = exchange;
  if (!response || (response.body.text?.length ?? 0) < 2000) return exchange;
  const body = { text: '', bytes: response.body.bytes, partial: 'limit' as const };
  return { ...exchange, response: { ...response, body } };
}

function addStorageValues({ plan }: Run, user: LoadUser, state: StorageState | undefined): void {
  const { load, target } = plan.scenario;
  const { origin } = new URL(target);
  const items = state?.origins.find((each) => each.origin === origin)?.localStorage ?? [];
  for (const name of (load?.steps ?? []).flatMap(
    (step) => ('storage' in step && step.storage) || [],
  )) {
    const value = getStorageValue(name, new Map(items.map((item) => [item.name, item.value])));
    if (value === undefined) {
      throw new InconclusiveError(
        `{{storage.${name}}} has no value: it is not in ${user.name}'s localStorage at ${origin}. Check the key, and sign in on a page, with a script or with a storage state.`,
      );
    }
    user.values[`storage.${name}`] = value;
  }
}
