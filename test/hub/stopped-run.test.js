import { expect, onTestFinished, test } from 'vitest';
import { openHistory } from '../../server/history/index.ts';
import { makePlan } from '../../server/plan/plan.ts';
import { RunResults } from '../../server/results/run-results.ts';
import { keepRun } from '../../server/run/keep-run.ts';
import { run } from '../../server/run/run.ts';
import { createScenarioFromUrl } from '../../server/scenario/index.ts';
import { createTempDirectory } from '../support/cli.js';
import { startTestShop } from '../support/servers.js';

test.each([
  ['once it has been judged', false, [1]],
  ['while it is being stored', true, [1, 2]],
])(
  'a run that is stopped in round 2, %s, names only rounds that history has',
  async (_, added, expected) => {
    const { url } = await startTestShop(false);
    const records = [];
    const onRound = ({ record }) => records.push(record);
    await run({ url, browser: 'light', tabs: 4, rounds: 2, keepSecrets: true, onRound });
    const history = openHistory(createTempDirectory());
    onTestFinished(() => history.close());

    const results = new RunResults(makePlan(createScenarioFromUrl(url), { rounds: 3 }));
    const stop = new AbortController();
    const working = () => stop.signal.throwIfAborted();
    const { id, report } = keepRun({ history, signal: stop.signal }, results, (listener) => ({
      async run() {
        await listener.round((await results.add(records[0]))[0], working);
        await results.visitsToPhotograph(records[1], working);
        const storing = added && listener.round((await results.add(records[1]))[0], working);
        stop.abort();
        await storing;
      },
      close: async () => undefined,
    }));
    await report;

    const { state, rounds, findings } = history.get(id);
    expect(state).toBe('stopped');
    expect(rounds.map(({ number }) => history.round(id, number).number)).toEqual(expected);
    expect(findings).toMatchObject([{ kind: 'shared-session', rounds: expected }]);
  },
);
