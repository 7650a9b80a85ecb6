// Runs in a network namespace of its own, with the target and Redis. Each hub gets a further one.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { startProgram } from '../links/hubs.js';
import { createScratchHome } from '../support/build-directory.js';
import { BIN } from '../support/time-command.js';
import { prepareCommand, startTarget } from './run-load.js';
import { RATE, summarizeArrivals, USER_COUNT } from './scale.js';

const ADDRESS = '10.77.0.1';
const TOKEN = 'token-of-the-benchmark';
const ip = (command, prefix = []) => {
  const [program, ...args] = [...prefix, 'ip', ...command.split(' ')];
  execFileSync(program, args);
};

/** Returns the command prefix that enters the hub's namespace. */
async function startHub(number) {
  const { pid } = await startProgram(
    'unshare',
    ['--net', 'sh', '-c', 'echo ready; exec sleep infinity'],
    /ready/,
  );
  const prefix = ['nsenter', `--net=/proc/${pid}/ns/net`];
  ip(`link add name hub${number} type veth peer name eth0 netns ${pid}`);
  ip(`addr add 10.77.${number}.1/24 dev hub${number}`);
  ip(`link set hub${number} up`);
  for (const command of [
    `addr add 10.77.${number}.2/24 dev eth0`,
    'link set eth0 up',
    'link set lo up',
    `route add default via 10.77.${number}.1`,
  ]) {
    ip(command, prefix);
  }
  const serve = [
    process.execPath,
    BIN,
    'serve',
    '--port',
    '3000',
    '--redis',
    `redis://${ADDRESS}:6379`,
  ];
  const env = { ...process.env, STARTGATE_HOME: createScratchHome(), STARTGATE_TOKEN: TOKEN };
  await startProgram(prefix[0], [prefix[1], ...serve], /Admin link/, env);
  return prefix;
}

for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
ip('link set lo up');
ip(`addr add ${ADDRESS}/32 dev lo`);
await startProgram(
  'redis-server',
  ['--bind', ADDRESS, '--protected-mode', 'no', '--save', ''],
  /Ready to accept/,
);
const [nsenter, namespace] = await startHub(1);
await startHub(2);
const target = await startTarget({ host: ADDRESS, logsArrivals: true });
const load = { duration: `${process.argv[2]}s`, rate: `${RATE}/s` };
const { args, env, readReport } = prepareCommand(target, USER_COUNT, load);
const client = spawn(
  nsenter,
  [namespace, process.execPath, ...args, '--hub', 'http://127.0.0.1:3000'],
  {
    env: { ...process.env, ...env, STARTGATE_TOKEN: TOKEN },
    stdio: ['ignore', 'ignore', 'inherit'],
  },
);
await once(client, 'close');
console.log(JSON.stringify(summarizeArrivals(readReport(), await target.readLog())));
process.exit();
