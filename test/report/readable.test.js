import * as fc from 'fast-check';
import { expect, it } from 'vitest';
import { foldLines } from '../../client/admin/run/fold-lines.ts';
import { makeReadable, makeReadableExcerpt } from '../../protocol/readable.ts';

it('formats JSON as JSON.stringify does', () => {
  const containers = fc.oneof(
    fc.array(fc.jsonValue({ maxDepth: 5 })),
    fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 5 })),
  );
  fc.assert(
    fc.property(containers, (value) => {
      expect(makeReadable(JSON.stringify(value)).text).toBe(JSON.stringify(value, null, 2));
    }),
  );
});

it('keeps long numbers and repeated keys as they were sent', () => {
  expect(makeReadable('{"id":12345678901234567890,"id":1.0}').text).toBe(
    '{\n  "id": 12345678901234567890,\n  "id": 1.0\n}',
  );
});

it('gives a page as its text and fields, without its styles and scripts', () => {
  const html = `<!doctype html><style>p { color: red }</style><script>let a = '<p>'</script>
    <h1>Your <b>cart</b></h1><table><tr><td>Total<td>&pound;19</table>
    <input value="ann@example.test"><input type=hidden value=token>`;
  expect(makeReadable(html)).toEqual({
    form: 'page',
    text: 'Your cart\nTotal £19\n[ann@example.test]',
  });
});

it.each(['{"cut": "of', '<order><id>1</id></order>', 'a < b', '<p></p>'])(
  'leaves %s as it is',
  (text) => {
    expect(makeReadable(text)).toEqual({ form: 'plain', text });
  },
);

it('finds a mark again in the readable text', () => {
  expect(makeReadableExcerpt('"email":"a@b.test"', 'json')).toBe('"email": "a@b.test"');
  expect(makeReadableExcerpt('Tom &amp;  Jerry', 'page')).toBe('Tom & Jerry');
});

it('folds all but the surroundings of the lines that matter', () => {
  const lines = Array.from({ length: 100 }, (_, at) => `line ${at}`);
  const shape = (wanted) =>
    foldLines(lines, wanted).map((each) => [each.lines.length, each.folded]);
  expect(shape([50])).toEqual([
    [48, true],
    [5, false],
    [47, true],
  ]);
  expect(shape([])).toEqual([
    [12, false],
    [88, true],
  ]);
});

it('leaves a page that is nested without end as it was sent', () => {
  expect(makeReadable('<div>x'.repeat(300_000)).form).toBe('plain');
});
