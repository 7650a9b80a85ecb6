import { createHash } from 'node:crypto';
import Ajv from 'ajv';
import { load } from 'cheerio';
import * as fc from 'fast-check';
import harSchemas from 'har-schema';
import { SaxesParser } from 'saxes';
import { describe, expect, it } from 'vitest';
import * as reports from '../../server/report/index.ts';
import {
  createExchange,
  createFinding,
  HOSTILE,
  createReport,
  createReportWithText,
  createRound,
} from './records.js';

/** The elements of a JUnit report. The parser throws on anything but well-formed XML. */
function junit(whole) {
  const elements = [];
  const parser = new SaxesParser();
  parser.on('opentag', ({ name, attributes }) => elements.push({ ...attributes, tag: name }));
  parser.write(reports.renderJunit(whole)).close();
  return elements;
}

describe('JUnit', () => {
  const slow = [{ metric: 'ttfb', figure: 'max', limitMs: 1 }];
  it.each([
    ['a clean run', {}, [1, 0, 0, 0]],
    ['a note', { findings: [createFinding({ severity: 'note' })] }, [2, 0, 0, 0]],
    ['a finding and a threshold', { findings: [createFinding()], thresholds: slow }, [2, 2, 0, 0]],
    ['an inconclusive run', { verdict: 'inconclusive', reason: 'Down.' }, [1, 0, 1, 0]],
    ['a direct fire', { verdict: 'unchecked', fire: 'direct' }, [1, 0, 0, 1]],
  ])('counts the tests, failures, errors and skips of %s', (_, fields, counts) => {
    const elements = junit(createReport(fields));
    const { tests, failures, errors, skipped } = elements[1];
    expect([tests, failures, errors, skipped].map(Number)).toEqual(counts);
    const tags = ['testcase', 'failure', 'error', 'skipped'];
    expect(tags.map((name) => elements.filter(({ tag }) => tag === name).length)).toEqual(counts);
  });

  it('has the same elements whatever the text', () => {
    const tags = (text) => junit(createReportWithText(text)).map(({ tag }) => tag);
    const expected = tags('text');
    const property = fc.property(fc.string({ unit: 'binary' }), fc.string(), (wide, ascii) => {
      expect(tags(wide + ascii)).toEqual(expected);
    });
    fc.assert(property, { seed: 6, examples: [[HOSTILE, '']] });
  });
});

it('writes JSON that keeps every character, and is safe to print', () => {
  const whole = createReportWithText(HOSTILE);
  const text = reports.renderJson(whole);
  expect(JSON.parse(text)).toEqual(whole);
  expect(text.replaceAll('\n', '')).not.toMatch(/[\p{Cc}\u202e]/u);
});

it('writes HAR that the published schema accepts, with failed requests too', () => {
  const exchanges = [
    createExchange({
      url: 'http://shop.test/cart?id=‹0a1b2c3d›',
      sent: [['Cookie', 'a=1; b=2=3']],
      form: 'code=WELCOME',
      received: [
        ['Set-Cookie', 'a=2; Expires=Wed, 21 Oct 2026 07:28:00 GMT; HttpOnly'],
        ['Set-Cookie', 'b=; Expires=never'],
      ],
      text: 'café',
    }),
    createExchange({
      ...{ user: 'bob', response: null, sentMs: null, firstByteMs: null },
      failure: { kind: 'unreachable', message: 'refused' },
    }),
  ];
  const har = JSON.parse(reports.renderHar(createRound({ exchanges }), createReport()));
  // The schemas are of an older draft, with keywords of their own.
  const lenient = { strict: false, validateSchema: false, validateFormats: false };
  const ajv = new Ajv({ schemas: Object.values(harSchemas), unicodeRegExp: false, ...lenient });
  ajv.validate('har.json', har);
  expect(ajv.errors).toBeNull();
  expect(har.log.pages).toHaveLength(2);
  expect(har.log.entries).toMatchObject([
    {
      time: 119,
      timings: { blocked: 99, wait: 10, receive: 10 },
      request: { cookies: [{ name: 'a' }, { value: '2=3' }], postData: { text: 'code=WELCOME' } },
      response: { cookies: [{ httpOnly: true }, { name: 'b' }], content: { size: 5 } },
    },
    { response: { status: 0 }, _error: 'refused' },
  ]);
});

it('writes one HTML file whose data stays data, and whose only script is the one allowed', () => {
  const data = { report: createReportWithText(HOSTILE), rounds: [createRound()] };
  const $ = load(reports.renderHtml(data.report, data.rounds));
  expect(JSON.parse($('#startgate-data').text())).toEqual(data);
  expect([$('script').length, $('img, [src]').length, $('#app').length]).toEqual([2, 0, 1]);
  const hash = createHash('sha256').update($('script').last().text()).digest('base64');
  expect($('meta[http-equiv]').attr('content')).toContain(`script-src 'sha256-${hash}';`);
});

it('samples early rounds, rounds with findings and the control round, within a bound', () => {
  const sample = reports.createRoundSample();
  const exchanges = [createExchange({ text: 'x'.repeat(1_000_000) })];
  for (let number = 1; number <= 1000; number++) {
    sample.add(createRound({ number, exchanges }), number > 900);
  }
  sample.add(createRound({ number: 1001, kind: 'control', exchanges }), false);
  const whole = sample.rounds().filter((each) => each.exchanges.length > 0);
  expect(whole.map(({ number }) => number)).toEqual(expect.arrayContaining([1, 901, 1001]));
  expect(JSON.stringify(sample.rounds()).length).toBeLessThan(16 * 1024 * 1024);
});
