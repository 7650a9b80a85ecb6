// A run through the library that reports its own memory as each round ends.
import { run } from '../../dist/server/library/index.js';
import { readPeakRss, readRss } from '../support/process-memory.js';

process.on('disconnect', () => process.exit());
process.once('message', async () => {
  const ends = [];
  const options = JSON.parse(process.argv[2]);
  const report = await run({
    ...options,
    browser: 'light',
    onRound({ record }) {
      if (record.kind !== 'race') return;
      ends.push({ atMs: performance.now(), hubMb: readRss(process.pid) });
    },
  });
  const whole = report.rounds.filter(({ load }) => load.statuses[200] === options.tabs).length;
  const { verdict, reason } = report;
  process.send({ ends, peakMb: readPeakRss(process.pid), whole, verdict, reason });
});
process.send({});
