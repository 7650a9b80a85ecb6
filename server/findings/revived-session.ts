import type { Exchange, RoundRecord } from '../../protocol/records.ts';
import type { Context, Rule } from './context.ts';
import type { CookieHistory } from './cookies/cookie-history.ts';
import type { RatedCookie } from './cookies/rate.ts';
import { findAccountNames } from './credentials.ts';
import { sortByLikelihood, type Logout, findLogout } from './logouts.ts';
import { type SignInState, getSignInState, isStillSignedIn } from './signed-in.ts';
import { Occasions } from './occasions.ts';
import { type RecordedVisit, getVisits } from './visits.ts';
import { listUsers } from './format-text.ts';

const CAUSE =
  'Usually a slow request loaded the session before the logout, then saved it or sent its cookie again afterwards.';

/** How a revival was seen, the strongest first. */
const SIGNS = {
  works: (users: string, cookie: string) =>
    `After logging out, ${users} could still use the ${cookie} session.`,
  restored: (users: string, cookie: string) =>
    `A slower response gave ${users} back the ${cookie} cookie that the logout had cleared.`,
  resent: (users: string, cookie: string) =>
    `The ${cookie} cookie was sent to ${users} again after the logout. Add an "after" step that needs a signed-in user, to see whether it still works.`,
};

interface Revival {
  sign: keyof typeof SIGNS;
  cookie: RatedCookie;
  exchanges: (Exchange | undefined)[];
}

/** One user's part in a round. */
interface Part {
  race: Exchange[];
  after: { visit: RecordedVisit; signInState: SignInState }[];
}

function getParts(round: RoundRecord): Map<string, Part> {
  const texts = new Map(round.privateText.map(({ user, texts }) => [user, texts]));
  const parts = [...Map.groupBy(round.exchanges, ({ user }) => user)].map(([user, all]) => {
    const names = [user, ...(texts.get(user) ?? [])];
    const after = getVisits(all.filter(({ phase }) => phase === 'after')).map((visit) => ({
      visit,
      signInState: getSignInState(visit, names),
    }));
    return [user, { race: all.filter(({ phase }) => phase === 'race'), after }] as const;
  });
  return new Map(parts);
}

/** A session that a logout ended works again. */
export function revivedSession(cookieHistory: CookieHistory, { control }: Context): Rule {
  const cookies = new Map<string, Map<Revival['sign'], Occasions>>();
  const inTurn = control ? getParts(control) : new Map<string, Part>();
  const getSequentialState = ({ step }: RecordedVisit): SignInState | undefined =>
    inTurn.get(step.user)?.after.find(({ visit }) => visit.step.step === step.step)?.signInState;

  /** The responses that left after the logout's, and set a session that it was to end. */
  function lateSetters({ race }: Part, { exchange: logout, ended }: Logout): Revival[] {
    return race.flatMap((exchange) => {
      const { visit, firstByteMs } = exchange;
      if (visit === logout.visit || (firstByteMs ?? 0) <= (logout.firstByteMs ?? Infinity))
        return [];
      const { sent, set } = cookieHistory.of(exchange);
      return sortByLikelihood(set)
        .filter(({ name, value, shape }) => {
          const old = ended.find((cookie) => cookie.name === name)?.value;
          const carried = sent.some((cookie) => cookie.value === old);
          // A session that lives in its cookie comes back with a new value.
          return old === value || (carried && shape === 'identity');
        })
        .map((cookie) => ({ sign: 'resent', cookie, exchanges: [logout, exchange] }));
    });
  }

  function findRevival(part: Part): Revival | undefined {
    const { race, after } = part;
    const logout = race.map((exchange) => findLogout(exchange, cookieHistory)).find(Boolean);
    const submitsSignIn = (exchange: Exchange): boolean =>
      exchange !== logout?.exchange && findAccountNames(exchange) !== undefined;
    if (race.some(submitsSignIn)) return undefined;
    const late = logout ? lateSetters(part, logout) : [];
    const steps = race.filter(({ role }) => role === 'step');
    const brought =
      logout?.ended ?? sortByLikelihood(steps.flatMap((step) => cookieHistory.of(step).sent));
    const allAnswered =
      new Set(steps.map(({ step }) => step)).size > 1 &&
      steps.every((s) => (s.response?.status ?? 500) < 400);
    for (const { visit, signInState } of after) {
      if (submitsSignIn(visit.step)) break;
      const alone = getSequentialState(visit);
      // With no logout to be seen, only the control round can show that some step is one.
      if (!logout && !(allAnswered && alone?.challenged && repeatsControl(steps))) continue;
      const { sent } = cookieHistory.of(visit.step);
      const cookie = brought.find(({ name }) => sent.some((cookie) => cookie.name === name));
      if (!cookie || !isStillSignedIn(signInState, alone)) continue;
      const others = steps.filter((step) => step.visit !== logout?.exchange.visit).slice(0, 2);
      return { sign: 'works', cookie, exchanges: [logout?.exchange, visit.reply, ...others] };
    }
    // The cookie may be back with its session gone, and a later request has then shown as much.
    const refused = ({ visit, signInState }: Part['after'][number]): boolean =>
      signInState.turnedAway ||
      signInState.expectation === 'met' ||
      (!control && !visit.step.expect);
    const [first] = late.filter(({ cookie }) => cookie.rating !== 'faint');
    if (!first || after.some(refused)) return undefined;
    const { name, rating } = first.cookie;
    const restored = logout?.cleared.includes(name) && cookieHistory.isSession(name, rating);
    return restored && after.length === 0 ? { ...first, sign: 'restored' } : first;
  }

  /** Whether the control round sent these same steps, and began with its session still alive. */
  function repeatsControl(steps: Exchange[]): boolean {
    const visits = getVisits(inTurn.get(steps[0]?.user ?? '')?.race ?? []);
    return (
      visits.length === steps.length && !!visits[0] && !getSignInState(visits[0], []).challenged
    );
  }

  return {
    add(round) {
      if (round.kind !== 'race') return;
      for (const [user, part] of getParts(round)) {
        const revival = findRevival(part);
        if (!revival) continue;
        const { sign, cookie, exchanges } = revival;
        const signs = cookies.getOrInsertComputed(cookie.name, () => new Map());
        const occasions = signs.getOrInsertComputed(sign, () => new Occasions());
        occasions.record(round, { users: [user], exchanges, marks: cookie.parts });
      }
    },
    findings: () =>
      [...cookies].map(([cookie, signs]) => {
        const sign = (['works', 'restored'] as const).find((item) => signs.has(item)) ?? 'resent';
        const occasions = signs.get(sign) as Occasions;
        return occasions.toFinding(cookie, {
          kind: 'revived-session',
          severity: sign === 'resent' ? 'note' : 'fail',
          cookie,
          message: SIGNS[sign](listUsers(occasions.users), cookie),
          cause: CAUSE,
        });
      }),
  };
}
