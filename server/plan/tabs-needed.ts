import { InputError } from '../../protocol/errors.ts';
import type { TabKind } from '../../protocol/records.ts';
import {
  appliesTo,
  needsPage,
  getRaceSequences,
  type Scenario,
  type StateStep,
  type Step,
} from '../scenario/index.ts';

interface Race {
  scenario: Scenario;
  sameUser?: boolean;
}

/** A tab with a page open cannot send a request step, so requests and pages use separate tabs. */
export interface TabsNeeded {
  /** How many of the user's requests and page steps leave together. */
  racing: number;
  forRequests: number;
  forPages: number;
}

function getSteps({ login, reset, before, race, after }: Scenario): StateStep[] {
  return [...login, ...reset, ...before, ...race, ...after];
}

export function computeTabsNeeded(
  { scenario, sameUser }: Race,
  crowd: number,
  user: string,
): TabsNeeded {
  if (scenario.hurry) return { racing: 1, forRequests: 1, forPages: 1 };
  const count = (kind: Step['kind']): number =>
    getRaceSequences(scenario.race, user).reduce(
      (sum, { step }) => sum + (step.kind === kind ? step.times : 0),
      0,
    ) * (sameUser ? crowd : 1);
  const [requests, pages] = [count('request'), count('page')];
  const browses = getSteps(scenario).some((step) => needsPage(step) && appliesTo(step, user));
  return {
    racing: requests + pages,
    forRequests: Math.max(1, requests),
    forPages: Math.max(Number(browses), pages),
  };
}

/** What each user of a crowd needs. */
export function computeCrowdNeeds(race: Race, crowd: number): TabsNeeded[] {
  const { users } = race.scenario;
  return Array.from({ length: race.sameUser ? 1 : crowd }, (_, at) =>
    computeTabsNeeded(race, crowd, (Array.isArray(users) && users[at]?.name) || ''),
  );
}

/** Refuses a user whose tabs cannot do what the scenario asks of that user. */
export function checkTabKind(scenario: Scenario, user: string, kind: TabKind): void {
  if (kind === 'launched') return;
  if (kind === 'light' && scenario.needsBrowser) {
    throw new InputError(
      "This scenario needs a browser: it races requests that its pages' scripts make, and a light tab runs no script. Use --browser chromium or firefox.",
    );
  }
  const ownSteps = getSteps(scenario).filter((step) => appliesTo(step, user));
  const [part] = ownSteps.filter(needsPage).flatMap(({ parts }) => parts);
  const looks = [scenario, ...ownSteps].some(({ expect }) => expect?.shows ?? expect?.hides);
  if (!part && !looks) return;
  const what = part ? `The page step at ${part.location}` : 'An "expect" with "shows" or "hides"';
  const why =
    kind === 'light'
      ? 'a light tab draws no page and runs no script. Use --browser chromium or firefox'
      : "Startgate cannot reach into a page in a tester's own browser. Choose launched Chromium or Firefox tabs";
  throw new InputError(
    `${what} needs a launched browser: ${why}, ${scenario.hurry ? 'since "hurry" works on a page' : 'or use request steps and "contains"'}.`,
  );
}
