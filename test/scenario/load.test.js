import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { loadScenario } from '../../server/scenario/index.ts';
import { getError, createDirectoryWith, RACE, TARGET } from './support.js';

const load = (files) => loadScenario(join(createDirectoryWith(files), 'shop.yaml'), {});
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each([
  'shop.yaml',
  'tests/shop.yml',
  './shop',
  'shop.JSON',
  'C:\\tests\\shop.yaml',
  'v1.2/shop.yaml',
])('%s is a missing file, not a host', (argument) => {
  expect(() => loadScenario(argument, {})).toThrow('there is no such file');
});

test.each(['localhost:8080/a.json', 'shop.example/a.json', 'http://web/a.yaml'])(
  '%s is a URL',
  (argument) => {
    expect(loadScenario(argument, {}).target).toContain(argument);
  },
);

test('a directory is not a scenario', () => {
  expect(() => loadScenario(createDirectoryWith(), {})).toThrow('it is a directory');
});

describe.each([
  ['YAML', `${TARGET}${RACE}private: Zoë\n`],
  [
    'JSON',
    JSON.stringify({ target: 'localhost:8080', race: [{ get: '/' }], private: 'Zoë' }, null, '\t'),
  ],
])('a %s file', (_format, text) => {
  test.each([
    ['a byte-order mark', `\uFEFF${text}`],
    ['CRLF', text.replaceAll('\n', '\r\n')],
    ['UTF-16', utf16(`\uFEFF${text}`)],
    ['big-endian UTF-16', utf16(`\uFEFF${text}`).swap16()],
    ['unmarked UTF-16', utf16(text)],
  ])('reads the same with %s', (_form, content) => {
    expect(load({ 'shop.yaml': content })).toEqual(load({ 'shop.yaml': text }));
  });

  test('in a Windows code page is refused, with the line and the fix', () => {
    const content = Buffer.from(text, 'latin1');
    expect(() => load({ 'shop.yaml': content })).toThrow(/line \d: .*code page\. Save it as UTF-8/);
  });
});

describe('a CSV file of users', () => {
  const scenario = `${TARGET}${RACE}users: u.csv\nprivate: "{{firstName}}"`;
  const getUsers = (csv) =>
    load({ 'shop.yaml': scenario, 'u.csv': csv }).users.map((user) => user.fields);
  const CLEAN = 'name,password,firstName\nzoe,007,Zoë\nbob,"a,b;""c",Bob\n';

  test.each([
    ['as it is', CLEAN],
    ['in UTF-16', utf16(`\uFEFF${CLEAN}`)],
    ['with mixed line ends', CLEAN.replace('\n', '\r\n')],
    ['with semicolons', 'name;password;firstName\nzoe;007;Zoë\nbob;"a,b;""c";Bob'],
    ['with tabs', 'name\tpassword\tfirstName\nzoe\t007\tZoë\nbob\ta,b;"c\tBob'],
    ['with empty rows', `\n${CLEAN.replaceAll('\n', '\n,,\n\n')}`],
    ['with an empty column', CLEAN.replaceAll('\n', ',\n')],
    ['under a title', `Test users, staging\n\n${CLEAN}`],
    ['under a title that is the name of a field', `User,,\n${CLEAN}`],
    ["under Excel's separator line", `sep=,\n${CLEAN}`],
    ['with a loosely typed header', CLEAN.replace(/.*/, ' NAME , Password,First name')],
  ])('is read %s', (_form, csv) => {
    expect(getUsers(csv)).toEqual([
      { name: 'zoe', password: '007', firstName: 'Zoë' },
      { name: 'bob', password: 'a,b;"c', firstName: 'Bob' },
    ]);
  });

  test.each([
    ['zoe,hunter2\n', 'u.csv has no header'],
    ['name,firstName\n', 'a header but no user'],
    ['name,Name\na,b', 'line 1: Two columns are named "name"'],
    ['name,firstName\nzoe,hunter2,x', 'u.csv, line 2: The header has 2 cells and this row has 3'],
    ['name,firstName\nzoe,"hunter2\n', 'quotation mark is not closed'],
    ['name,firstName\nzoe,a\nzoe,b', 'u.csv, line 3: Two users'],
  ])('that holds %j is refused with the cause', (csv, cause) => {
    const { problems } = getError(() => getUsers(csv));
    expect(problems).toMatchObject([{ line: 3, message: expect.stringContaining(cause) }]);
    expect(problems[0].message).not.toContain('hunter2');
  });
});
