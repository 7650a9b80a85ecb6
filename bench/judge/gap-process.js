// A slow request checks at some moment and writes a little later, and a quick one must come between.
// Where the quick one fell is worked out from their arrivals, so no late timer can widen the gap.
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { createSeededRandom } from './random.js';

const HANDLER_MS = 200;

const { seed, orders, fixed, gapMs, jitter } = JSON.parse(process.argv[2]);
const random = createSeededRandom(`gap ${seed}`);
const placeMs = random.between(50, 1900) / 10;
const records = new Map();
const hits = [];

/** Whether the quick request came `before` the slow one's check, `inside` the gap or `after` it. */
function getPosition({ quickAt = Infinity, checkAt = Infinity }) {
  if (quickAt < checkAt) return 'before';
  return !fixed && quickAt < checkAt + gapMs ? 'inside' : 'after';
}

/** What each is answered, by that place. A number is the status of a refusal. */
const ANSWERS = {
  // An order is shipped or refunded, whichever is asked for first.
  differ: {
    slow: (place) => (place === 'before' ? 409 : { shipped: true }),
    quick: (place) => (place === 'after' ? 409 : { refunded: true }),
    state: (place) => ({ shipped: place !== 'before', refunded: place !== 'after' }),
  },
  // Two payments go into one account.
  same: {
    slow: () => ({ booked: true }),
    quick: () => ({ booked: true }),
    state: (place) => ({ balance: place === 'inside' ? 10 : 11 }),
  },
}[orders];

const server = createServer(async (request, response) => {
  const now = performance.now();
  const [, action, round] = request.url.split('/');
  const record = records.get(round) ?? records.set(round, {}).get(round);
  if (action === 'quick') record.quickAt = now;
  if (action === 'slow') {
    const pace = 1 + (jitter * random.between(-100, 100)) / 10_000;
    record.checkAt = now + placeMs * pace;
    await sleep(HANDLER_MS * pace);
    if (getPosition(record) === 'inside') hits.push(Number(round));
  }
  const answer = ANSWERS[action]?.(getPosition(record)) ?? 404;
  const [status, body] = typeof answer === 'number' ? [answer, { error: 'No' }] : [200, answer];
  response.writeHead(status, { 'Content-Type': 'application/json' }).end(JSON.stringify(body));
});
server.listen(0, '127.0.0.1', () => {
  process.send({ target: `http://127.0.0.1:${server.address().port}`, placeMs });
});
process.on('message', () => process.send(hits));
process.on('disconnect', () => process.exit());
