import { expect, test } from 'vitest';
import { CONTACT, createContacts, DIFFERENT_FIELDS, overwrite } from './contacts.js';
import { expectFound, judgeInChromium } from './support.js';

test('a stale form is found when the editors type and click in a browser', async () => {
  const [ann, joanna] = DIFFERENT_FIELDS.users.map(({ name }) => name);
  const scenario = {
    ...DIFFERENT_FIELDS,
    before: [
      { open: CONTACT },
      { fill: { town: 'York' }, as: ann },
      { fill: { phone: '555 0199' }, as: joanna },
    ],
    race: [{ click: 'Save' }],
  };
  const report = await judgeInChromium(createContacts(overwrite), scenario, { rounds: 2 });
  expect(expectFound(report, 'lost-update').message).toMatch(/stale/i);
});
