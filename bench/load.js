// Sustained load, beside k6 and Artillery: node bench/load.js [PART...] [--seconds N] [--peers k6,artillery]
// Needs a build, `npm ci --prefix bench`, Linux, and k6 on PATH or in K6. `hubs` also needs
// redis-server, iproute2 and the right to make network namespaces.
import { parseArgs } from 'node:util';
import { measureAccuracy } from './load/accuracy.js';
import { measureDetection } from './load/detection.js';
import { measureEfficiency } from './load/efficiency.js';
import { measureMemory } from './load/memory.js';
import { measureManyUsers, measureTwoHubs } from './load/scale.js';
import { printGoals } from './support/goals.js';

const PARTS = {
  efficiency: measureEfficiency,
  accuracy: measureAccuracy,
  detection: measureDetection,
  memory: measureMemory,
  users: measureManyUsers,
  hubs: measureTwoHubs,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    seconds: { type: 'string', default: '20' },
    peers: { type: 'string', default: 'k6,artillery' },
    rows: { type: 'string' },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(PARTS, name));
if (unknown) throw new Error(`"${unknown}" is no part. Use ${Object.keys(PARTS).join(', ')}.`);

process.setMaxListeners(0);
// Exiting ends the programs that this one started.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const options = {
  seconds: Number(values.seconds),
  peers: values.peers.split(','),
  rows: values.rows?.split(','),
};
const goals = [];
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  goals.push(...(await PARTS[name](options)));
}
printGoals(goals);
process.exit(goals.every(({ met }) => met) ? 0 : 1);
