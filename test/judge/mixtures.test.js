// A state whose fields each match some order, in races whose responses leave their effect in doubt.
import { describe, expect, test } from 'vitest';
import { simulateQuery } from '../cases/serve.js';
import { createApi, createTable, expectFound, expectVerdict, judgeInMemory } from './support.js';

const ADDRESSES = {
  north: { city: 'Oslo', country: 'Norway' },
  south: { city: 'Lima', country: 'Peru' },
  east: { city: 'Osaka', country: 'Japan' },
};

/** A write that overlaps another is answered in other words. In a racy app, the last write keeps another's city. */
function createProfiles(doubtfulNames, isRacy) {
  const getProfile = createTable(() => ({ city: 'Nowhere', country: 'None' }));
  let activeCount = 0;
  return createApi()
    .post('/:name/:id', async ({ params: { name, id } }, res) => {
      const isFirst = activeCount++ === 0;
      await simulateQuery(3);
      const overlaps = activeCount > 1;
      if (isFirst && overlaps) await simulateQuery(3);
      Object.assign(getProfile(id), ADDRESSES[name]);
      if (isFirst && overlaps && isRacy)
        getProfile(id).city = ADDRESSES[name === 'south' ? 'north' : 'south'].city;
      await simulateQuery(10);
      activeCount--;
      res.json({ text: overlaps && doubtfulNames.includes(name) ? 'Ett ögonblick' : 'Sparat' });
    })
    .get('/profiles/:id', ({ params }, res) => res.json(getProfile(params.id)));
}

describe.for([
  ['both of two', ['north', 'south'], ['north', 'south']],
  ['one of three', ['north', 'south', 'east'], ['east']],
])('with %s requests in doubt', ([, names, doubtfulNames]) => {
  const scenario = {
    users: 1,
    race: names.map((name) => ({ post: `/${name}/{{round}}` })),
    after: [{ get: '/profiles/{{round}}' }],
  };
  const judge = (isRacy) =>
    judgeInMemory(createProfiles(doubtfulNames, isRacy), scenario, { explore: 0 });

  test('a mixture is found', async () => {
    expect(expectFound(await judge(true), 'inconsistent-state').message).toContain(
      'which no order leaves',
    );
  });

  test('the twin does not fail', async () => {
    expectVerdict(await judge(false), 'clean');
  });
});
