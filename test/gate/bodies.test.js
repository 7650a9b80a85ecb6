import zlib from 'node:zlib';
import { expect, test } from 'vitest';
import { LIMITS } from '../../protocol/limits.ts';
import { BodyRecorder } from '../../server/gate/recording/body-recorder.ts';

const TEXT = 'Zoë’s café';
const latin1 = (text) => Buffer.from(text, 'latin1');

function read(headers, data, { whole = true, budget = { bytes: Infinity } } = {}) {
  const recorder = new BodyRecorder(Object.entries(headers), budget);
  for (let at = 0; at < data.length; at += 1000) recorder.add(data.subarray(at, at + 1000));
  recorder.whole = whole;
  return recorder.read();
}

test.each([
  ['gzip', zlib.gzipSync(TEXT)],
  ['X-GZIP', zlib.gzipSync(TEXT)],
  ['deflate', zlib.deflateSync(TEXT)],
  ['deflate', zlib.deflateRawSync(TEXT)],
  ['br', zlib.brotliCompressSync(TEXT)],
  ['zstd', zlib.zstdCompressSync(TEXT)],
  ['gzip, br', zlib.brotliCompressSync(zlib.gzipSync(TEXT))],
  ['identity', Buffer.from(TEXT)],
  ['utf-8', Buffer.from(TEXT)],
])('a body whose encoding is "%s" is read', async (coding, data) => {
  const body = await read({ 'Content-Encoding': coding }, data);
  expect(body).toEqual({ text: TEXT, bytes: data.length, partial: null });
});

test.each([
  ['text/html; charset=ISO-8859-1', latin1('Zo\xeb\x92s caf\xe9'), TEXT],
  ['text/plain', latin1('caf\xe9'), 'café'],
  ['text/plain; charset="Shift_JIS"', latin1('\x93\xfa\x96\x7b'), '日本'],
  ['text/plain; charset=latin1', Buffer.from(`\ufeff${TEXT}`, 'utf16le'), TEXT],
  ['text/plain; charset=nonsense', Buffer.from(TEXT), TEXT],
  ['text/html', latin1('<meta charset=koi8-r>\xe4\xc1'), '<meta charset=koi8-r>Да'],
  ['text/html', Buffer.from('<meta charset=utf-16>é'), '<meta charset=utf-16>é'],
  ['application/json', Buffer.from('"<meta charset=koi8-r>é"'), '"<meta charset=koi8-r>é"'],
  ['image/png', latin1('\x89PNG'), null],
  ['application/octet-stream', latin1('\0\x01'), null],
])(
  'a body of type %s is read in the charset that a browser would use',
  async (type, data, text) => {
    expect(await read({ 'Content-Type': type }, data)).toMatchObject({ text, partial: null });
  },
);

test.for([
  ['gzip', zlib.gzipSync(TEXT)],
  ['deflate', zlib.deflateSync(TEXT)],
  ['deflate', zlib.deflateRawSync(TEXT)],
  ['br', zlib.brotliCompressSync(TEXT)],
  ['zstd', zlib.zstdCompressSync(TEXT)],
])('bytes after the end of a %s stream are ignored', async ([coding, data]) => {
  for (const trailing of ['\n', '\r\n', '\0\0', '<!-- cached in 3 ms -->']) {
    const padded = Buffer.concat([data, Buffer.from(trailing)]);
    const body = await read({ 'Content-Encoding': coding }, padded);
    expect(body).toMatchObject({ text: TEXT, partial: null });
  }
});

test('a gzip header with every optional field is skipped before trailing bytes', async () => {
  const fields = Buffer.from('\x1f\x8b\x08\x1e\0\0\0\0\0\x03\x02\0\0\0name\0comment\0', 'latin1');
  const headerCrc = Buffer.alloc(2);
  headerCrc.writeUInt16LE(zlib.crc32(fields) & 0xffff);
  const member = Buffer.concat([fields, headerCrc, zlib.gzipSync(TEXT).subarray(10)]);
  const headers = { 'Content-Encoding': 'gzip' };

  expect(String(zlib.gunzipSync(member))).toBe(TEXT);
  expect((await read(headers, Buffer.concat([member, Buffer.from('\r\n')]))).text).toBe(TEXT);
  for (const length of [11, 16, fields.length + 2, member.length - 12]) {
    expect((await read(headers, member.subarray(0, length))).partial).toBe('encoding');
  }
});

test.each(['gzip', 'deflate', 'br', 'zstd'])('plain text called %s is marked', async (coding) => {
  const body = await read({ 'Content-Encoding': coding }, Buffer.from('<html>Hello</html>'));
  expect(body).toMatchObject({ text: null, partial: 'encoding' });
});

test('a body that was cut off is read as far as it goes', async () => {
  const zipped = zlib.gzipSync(TEXT).subarray(0, -8);
  const cut = { whole: false };
  expect(await read({ 'Content-Encoding': 'gzip' }, zipped, cut)).toMatchObject({ text: TEXT });
  const body = await read({}, Buffer.from(TEXT).subarray(0, -1), cut);
  expect(body).toMatchObject({ text: TEXT.slice(0, -1), partial: 'cut' });
});

test('a zstd body that was cut off is read up to its last complete block', async () => {
  const text = Array.from({ length: 100_000 }, (_, index) => index).join();
  const truncated = zlib.zstdCompressSync(text).subarray(0, -100);
  const body = await read({ 'Content-Encoding': 'zstd' }, truncated, { whole: false });
  expect(body.partial).toBe('cut');
  expect(body.text).toMatch(/^0,1,2,/);
  expect(text.startsWith(body.text)).toBe(true);
});

test('a compression bomb is opened only as far as the limit', async () => {
  // Members of a gzip file follow one another: these come to 100 GB.
  const member = zlib.gzipSync(Buffer.alloc(10_000_000, 'a'));
  const bomb = zlib.gzipSync(Buffer.concat(Array(10_000).fill(member)), { level: 1 });
  const { text, partial } = await read({ 'Content-Encoding': 'gzip, gzip' }, bomb);
  expect([text.length, partial]).toEqual([LIMITS.recordedBodyBytes, 'limit']);
});

test("bodies share their round's budget, counted after decompression", async () => {
  const budget = { bytes: 5000 };
  const zipped = zlib.gzipSync('a'.repeat(3000));
  const first = await read({ 'Content-Encoding': 'gzip' }, zipped, { budget });
  const second = await read({ 'Content-Encoding': 'gzip' }, zipped, { budget });
  expect([first.partial, second.partial, second.text.length]).toEqual([null, 'limit', 2000]);
});
