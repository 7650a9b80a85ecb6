// One run of the product, which waits before each round until the benchmark calls for it.
import { once } from 'node:events';
import { run } from '../../dist/server/library/index.js';

const stop = new AbortController();
process.on('disconnect', () => stop.abort());
// Ctrl-C ends the benchmark, whose going ends this run and its browsers.
process.on('SIGINT', () => undefined);
let releaseUs = null;

const report = await run({
  ...JSON.parse(process.argv[2]),
  signal: stop.signal,
  onRound({ summary }) {
    releaseUs = summary?.spreadUs;
  },
  beforeRound() {
    process.send({ releaseUs });
    return once(process, 'message', { signal: stop.signal });
  },
});
if (!stop.signal.aborted) console.error(`The gate's run ended: ${report.reason ?? report.verdict}`);
process.exit();
