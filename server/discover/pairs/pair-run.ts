// A pair as a run: its two requests, byte for byte, and nothing else.
import type { Report } from '../../../protocol/report.ts';
import type { Outgoing } from '../../gate/upstream/send.ts';
import { makePlan, type Plan } from '../../plan/plan.ts';
import { createScenarioFromObject } from '../../scenario/index.ts';
import { writeReplayStep } from '../replay-step.ts';
import type { Replayer } from '../replayer.ts';
import type { SessionState } from '../session-states.ts';
import type { Pair } from './choose-pairs.ts';

/** `settings` has the options of the discovery. */
export function racePair(
  replayer: Replayer,
  settings: Plan,
  pair: Pair,
  state: SessionState,
): Promise<Report> {
  const [first, second] = pair;
  const { origin } = new URL(settings.scenario.target);
  const requests = [...new Set(pair)].map(({ request }) => request);
  const race = requests.map((request) => ({
    ...writeReplayStep(request, origin),
    as: request.user,
    ...(first === second && { times: 2 }),
  }));
  const users = [...new Set(requests.map(({ user }) => user))].map((name) => ({ name }));
  const scenario = createScenarioFromObject({ target: origin, users, race }, {});
  for (const step of scenario.race) if (step.kind === 'request') step.fetched = true;
  // A redirect leads to a page, whose statements would only add pause points.
  const isRedirect = ({ method, path }: Outgoing): boolean =>
    !requests.some(
      (request) => request.method === method && path.split('?')[0] === request.url.pathname,
    );
  return replayer.run(makePlan(scenario, settings), state, {
    refuses: isRedirect,
    recordedChanges: pair.flatMap(({ changes }) => changes),
  });
}
