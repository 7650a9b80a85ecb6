// The entry point of a load thread.
import { parentPort } from 'node:worker_threads';
import { answerCall, type Call } from '../../support/remote.ts';
import type { Shard } from '../shard.ts';
import { LocalShard } from './local-shard.ts';

const METHODS = [
  'open',
  'addCookies',
  'sendAlone',
  'setOwnedTexts',
  'start',
  'collectTick',
  'getLatest',
  'listInFlight',
] as const satisfies (keyof Shard)[];

const shard = new LocalShard();

parentPort?.on('message', ({ id, call }: { id: number; call: Call }) => {
  void answerCall(shard, METHODS, call).then((answer) => parentPort?.postMessage({ id, answer }));
});
