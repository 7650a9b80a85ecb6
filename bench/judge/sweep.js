import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { atMost, lessThan } from '../support/goals.js';
import { formatNumber, showProgress } from '../support/print.js';
import { computeMedian } from '../support/statistics.js';
import { PARTS } from './parts.js';

const MAX_MEDIAN_CHECKS = 9;

/** The runs of one part. They are tallied in seed order, so the number of jobs changes no result. */
export class Sweep {
  #apps;
  #targetCount;
  #tallies;
  #results = [];
  /** The results that arrived before that of an earlier seed, by index. */
  #earlyResults = new Map();
  #startedCount = 0;
  #hasMoreApps = true;

  constructor(partName, apps, count) {
    const { share, measures } = PARTS[partName];
    this.partName = partName;
    this.#apps = apps;
    this.#targetCount = Math.ceil(share * count);
    this.#tallies = measures.map((measure) => ({ ...measure, runCount: 0, wrongSeeds: [] }));
  }

  get progress() {
    return this.#tallies[0].runCount / this.#targetCount;
  }

  get needsRuns() {
    return this.#hasMoreApps && this.progress < 1;
  }

  /** `runApp` resolves to the message of sweep-worker.js. */
  async runNext(runApp) {
    const { value: app, done } = this.#apps.next();
    this.#hasMoreApps = !done;
    if (done) return;
    const index = this.#startedCount++;
    this.#earlyResults.set(index, await runApp(app));
    while (this.progress < 1 && this.#earlyResults.has(this.#results.length)) {
      this.#addResult(this.#earlyResults.get(this.#results.length));
      this.#earlyResults.delete(this.#results.length - 1);
    }
  }

  #addResult(result) {
    const { seed, verdict, outcomes } = result;
    this.#results.push(result);
    for (const [index, { applies, isWrong }] of outcomes.entries()) {
      const tally = this.#tallies[index];
      if (applies) tally.runCount++;
      if (!isWrong) continue;
      tally.wrongSeeds.push(seed);
      showProgress('');
      console.log(`WRONG ${this.partName} ${seed}, ${verdict}: ${tally.title}`);
    }
  }

  printSummary() {
    const { length } = this.#results;
    if (length === 0) return;
    const meanChecks = this.#results.reduce((sum, { checkCount }) => sum + checkCount, 0) / length;
    console.log(
      `\n${this.partName}: ${length} runs, with a mean of ${formatNumber(meanChecks)} checks`,
    );
    for (const { title, wrongSeeds } of this.#tallies)
      if (wrongSeeds.length > 0) console.log(`  ${title}: ${wrongSeeds.join(' ')}`);
  }

  listGoals() {
    const goals = this.#tallies
      .filter(({ runCount }) => runCount > 0)
      .map(({ title, allowed, isExclusive, runCount, wrongSeeds }) => {
        const label = `${title} (${wrongSeeds.length} of ${runCount})`;
        const compare = isExclusive ? lessThan : atMost;
        return compare(label, (100 * wrongSeeds.length) / runCount, 100 * allowed, '%');
      });
    const checkCounts = this.#results
      .filter(({ isFoundInEveryRound }) => isFoundInEveryRound)
      .map(({ checkCount }) => checkCount);
    if (checkCounts.length === 0) return goals;
    const label = `checks to confirm a bug that showed in every round, median of ${checkCounts.length}`;
    return [...goals, atMost(label, computeMedian(checkCounts), MAX_MEDIAN_CHECKS, '')];
  }
}

/** Advances all `sweeps` evenly on `jobs` threads, so that an interrupted benchmark has a sample of each. */
export async function runSweeps(sweeps, { jobs, explore }) {
  const findNextSweep = () =>
    sweeps.filter(({ needsRuns }) => needsRuns).sort((a, b) => a.progress - b.progress)[0];
  const runJob = async () => {
    await using worker = new Worker(new URL('sweep-worker.js', import.meta.url));
    for (let sweep; (sweep = findNextSweep());) {
      const { partName, progress } = sweep;
      showProgress(`${Math.floor(100 * progress)}%`);
      await sweep.runNext(async (app) => {
        worker.postMessage({ partName, app, explore });
        const [result] = await once(worker, 'message').catch((cause) => {
          throw new Error(`Cannot run seed ${app.seed} of the part "${partName}".`, { cause });
        });
        return result;
      });
    }
  };
  if (sweeps.length > 0) await Promise.all(Array.from({ length: jobs }, runJob));
  showProgress('');
}
