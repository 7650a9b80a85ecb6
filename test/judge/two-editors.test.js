import { expect, test } from 'vitest';
import {
  createContacts,
  createEditScenario,
  DIFFERENT_FIELDS,
  FIELDS,
  overwrite,
} from './contacts.js';
import { expectClean, expectFound, expectVerdict, judgeInMemory } from './support.js';

test("a save that puts back the other editor's old value is a lost update of a stale form", async () => {
  const finding = expectFound(
    await judgeInMemory(createContacts(overwrite), DIFFERENT_FIELDS),
    'lost-update',
  );
  expect(finding.message).toMatch(/stale/i);
});

test('two users who change one field are clean', async () => {
  expectClean(
    await judgeInMemory(
      createContacts(overwrite),
      createEditScenario({ town: 'York' }, { town: 'Hull' }),
    ),
  );
});

test('an app that stores only the changed fields is clean', async () => {
  const merge = (row, form) => {
    for (const name of FIELDS) if (form[name] !== form[`old_${name}`]) row[name] = form[name];
  };
  expectClean(await judgeInMemory(createContacts(merge), DIFFERENT_FIELDS));
});

test.for([409, 200])('an app that refuses a stale form with %i does not fail', async (status) => {
  const checked = (row, form) =>
    Number(form.version) === row.version ? overwrite(row, form) : status;
  expectVerdict(await judgeInMemory(createContacts(checked), DIFFERENT_FIELDS), 'clean');
});
