import { computeMedian } from '../support/statistics.js';
import { atMost } from '../support/goals.js';
import { formatNumber, printTable, formatTime } from '../support/print.js';
import { BIN, timeNode } from '../support/time-command.js';

const COMMANDS = {
  'node -e 0': ['-e', '0'],
  'startgate --help': [BIN, '--help'],
  'startgate run --help': [BIN, 'run', '--help'],
};

/** How long the program takes to start. */
export async function* measureHelp({ rounds = 30 }) {
  const samples = Object.fromEntries(Object.keys(COMMANDS).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const [name, args] of Object.entries(COMMANDS)) {
      const { ms, status } = await timeNode(args);
      if (status !== 0) throw new Error(`${name} exited with ${status}.`);
      samples[name].push(ms);
    }
  }
  const ratio = (name) => computeMedian(samples[name]) / computeMedian(samples['node -e 0']);
  printTable(
    `Median of ${rounds} starts`,
    ['command', 'time', 'ratio'],
    Object.keys(samples).map((name) => [
      name,
      formatTime(1000 * computeMedian(samples[name])),
      `${formatNumber(ratio(name))}×`,
    ]),
  );
  yield {
    samples,
    goals: [atMost('--help against node -e 0', ratio('startgate --help'), 2.5, '×')],
  };
}
