import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { createRedactor } from '../../server/secrets/index.ts';
import {
  createExchange,
  createFinding,
  createReport,
  createRound,
  redactRound,
} from '../report/records.js';

const maskFingerprints = (text) => text.replace(/‹[\da-f]{8}›/g, '_');
const createTestRedactor = (...secrets) => createRedactor({ secrets, keep: false });
const redactInput = (redactor, input) =>
  parse(maskFingerprints(redactor.report(createReport({ scenario: stringify(input) })).scenario));

test('references to secrets stay in a scenario, so that it still runs', () => {
  const command = 'PGPASSWORD=$DB_PASSWORD psql postgres://app:${PASSWORD}@db';
  const input = {
    reset: [{ exec: command }],
    race: [
      { post: '/', json: { password: '{{password}}', dsn: 'redis://:{{env.REDIS}}@cache' } },
      { get: '/?token={{token}}', capture: { token: { regex: '"password":"(a1.+)"' } } },
      { get: '/', headers: { Authorization: 'Bearer {{token}}' } },
    ],
  };
  const redactor = createTestRedactor();
  redactRound(redactor, createRound({ exchanges: [createExchange({ url: `exec:${command}` })] }));
  expect(redactInput(redactor, input)).toEqual(input);
});

test("a connection string's password is hidden before it is sent", () => {
  const createInput = (password) => ({
    race: [{ json: { db: `host=db password=${password} port=1` } }],
  });
  expect(redactInput(createTestRedactor(), createInput('hunter22'))).toEqual(createInput('_'));
});

test('two texts for one field name are classified apart', () => {
  const redactor = createTestRedactor();
  const input = { race: [{ fill: { input: 'ann-{{tab}}' } }, { fill: { input: 'pw-{{tab}}' } }] };
  const getTexts = ({ race }) => race.map(({ fill }) => fill.input);
  expect(getTexts(redactInput(redactor, input))).toEqual([
    '{{env.TYPED_1}}{{tab}}',
    '{{env.TYPED_2}}{{tab}}',
  ]);
  expect(redactor.refreshReport()).toBeUndefined();

  redactor.addTypedText({ element: 'input', text: 'ann-1', isPassword: false });
  redactor.addTypedText({ element: 'input', text: 'pw-1', isPassword: true });
  const { scenario } = redactor.refreshReport();
  expect(getTexts(parse(scenario))).toEqual(['ann-{{tab}}', '{{env.TYPED_1}}{{tab}}']);
  expect(redactor.refreshReport()).toBeUndefined();
});

test("a storage state's ordinary values stay readable", () => {
  const redactor = createTestRedactor();
  const id = '7c9e6679-7425-40de-944b-e07fc1f90ae7';
  const localStorage = [
    { name: 'theme', value: 'dark' },
    { name: 'lastPage', value: '/orders/2024' },
    { name: 'cart', value: JSON.stringify([{ id, title: 'Blue mug, 300 ml' }]) },
  ];
  redactor.addStorageState({
    cookies: [],
    origins: [{ origin: 'http://shop.test', localStorage }],
  });
  const text = `<b>dark</b> /orders/2024 ${id} Blue mug, 300 ml`;
  expect(redactor.text(text)).toBe(text);
});

test('a secret is hidden in keys, and under the names of identifiers', () => {
  const createRows = (value) => [{ id: value, user: value, method: [value], [value]: 1 }];
  const finding = createFinding({ rows: createRows('hunter22') });
  const [{ rows }] = createTestRedactor('hunter22').findings([finding]);
  expect(JSON.parse(maskFingerprints(JSON.stringify(rows)))).toEqual(createRows('_'));
});

test('a screenshot under any key is checked against the text of its page', () => {
  const imageUrl = 'data:image/jpeg;base64,AAAA';
  const pages = ['Hello', 'Key: hunter22'].map((text) => ({
    laterScreenshot: `${imageUrl}#${text}`,
  }));
  const redactPages = (keep) =>
    createRedactor({ secrets: ['hunter22'], keep }).report(createReport({ pages })).pages;
  expect(redactPages(false)).toStrictEqual([{ laterScreenshot: imageUrl }, {}]);
  expect(redactPages(true)).toEqual(pages.map(() => ({ laterScreenshot: imageUrl })));
});
