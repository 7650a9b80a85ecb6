import { describe, expect, test } from 'vitest';
import { InconclusiveError, InputError } from '../../protocol/errors.ts';
import {
  captureValue,
  computeDelay,
  fillStep,
  fillText,
  parseDuration,
} from '../../server/scenario/index.ts';

const TARGET = 'http://localhost:8080/';
const fill = (step, values) =>
  fillStep({ method: 'POST', url: '/', headers: [], ...step }, TARGET, values);

describe('filling in a step', () => {
  test('a value is made safe for the place where it stands', () => {
    const v = 'a/b?c="d"&é';
    const step = {
      url: '/p/{{v}}?q={{ v }}',
      form: [['k', '{{v}}']],
      json: { '{{v}}': ['{{v}}', 1] },
      headers: [['X', '{{v}}']],
      expect: { status: [200], contains: ['{{v}}'], absent: ['no {{v}}'] },
    };
    expect(fill(step, { v })).toEqual({
      method: 'POST',
      url: `${TARGET}p/${encodeURIComponent(v)}?q=${encodeURIComponent(v)}`,
      form: [['k', v]],
      json: JSON.stringify({ [v]: [v, 1] }),
      headers: [['X', v]],
      expect: { status: [200], contains: [v], absent: [`no ${v}`] },
    });
  });

  test('a value that stands alone as the URL is used as it is, if it is a web address', () => {
    expect(fill({ url: '{{to}}' }, { to: '/a?b=1#c' }).url).toBe(`${TARGET}a?b=1`);
    expect(fill({ url: '{{to}}' }, { to: 'https://b.example/' }).url).toBe('https://b.example/');
    expect(() => fill({ url: '{{to}}' }, { to: 'javascript:1' })).toThrow(InconclusiveError);
  });

  test.each(['a\r\nX: 1', 'a\0', '日本'])('a header cannot carry %j', (token) => {
    const action = () => fill({ headers: [['X', '{{token}}']] }, { token });
    expect(action).toThrow(InconclusiveError);
    expect(action).toThrow('{{token}}');
  });

  test('a missing value makes the run inconclusive', () => {
    expect(() => fillText('{{toString}}', {})).toThrow(InconclusiveError);
  });

  test('a value is never read as a placeholder', () => {
    expect(fillText("{{a}} {{'{{'}}b}}", { a: '{{b}}', b: 'x' })).toBe('{{b}} {{b}}');
  });
});

describe('captures', () => {
  const PAGE = '<h1> Tom &amp; Ann </h1><input name=_csrf value="a&#43;b"><a href="/o/42">o</a>';
  const JSON_BODY =
    '{"items":[{"id":7,"big":12345678901234567891,"s":"12345678901234567891"}],"no":null}';

  test.each([
    [{ css: 'input[name=_csrf]', attribute: 'value' }, PAGE, 'a+b'],
    [{ css: 'input' }, PAGE, 'a+b'],
    [{ css: 'h1' }, PAGE, 'Tom & Ann'],
    [{ css: 'h2' }, PAGE, undefined],
    [{ css: 'a', attribute: 'title' }, PAGE, undefined],
    [{ regex: '/o/(\\d+)' }, PAGE, '42'],
    [{ regex: '/o/\\d+' }, PAGE, '/o/42'],
    [{ regex: 'absent' }, PAGE, undefined],
    [{ json: '$.items[0].id' }, JSON_BODY, '7'],
    [{ json: 'items.0.big' }, JSON_BODY, '12345678901234567891'],
    [{ json: 'items[0].s' }, JSON_BODY, '12345678901234567891'],
    [{ json: '[1]' }, '["a","b"]', 'b'],
    [{ json: 'no' }, JSON_BODY, undefined],
    [{ json: 'constructor' }, JSON_BODY, undefined],
    [{ json: 'id' }, PAGE, undefined],
  ])('%j finds what it names, or nothing', (capture, body, value) => {
    expect(captureValue(capture, body)).toBe(value);
  });

  test('a regex that backtracks without end is stopped', () => {
    expect(() => captureValue({ regex: '(a+)+b' }, 'a'.repeat(100))).toThrow('took too long');
  });
});

describe('times', () => {
  test('a range is swept evenly, with both its ends', () => {
    const delays = [1, 2, 3, 4, 5].map((round) => computeDelay({ delayMs: [0, 20] }, round, 5));
    expect(delays).toEqual([0, 5, 10, 15, 20]);
    expect(computeDelay({ delayMs: [4, 20] }, 1, 1)).toBe(4);
  });

  test('a duration needs its unit', () => {
    expect(['5ms', ' 0.5 ms', '2s', '1m', '0'].map(parseDuration)).toEqual([
      5, 0.5, 2000, 60_000, 0,
    ]);
    for (const text of ['5', '-1s', 'soon', ''])
      expect(() => parseDuration(text)).toThrow(InputError);
  });
});
