import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { InputError } from '../../protocol/errors.ts';
import { readCurl } from '../../server/import/curl/index.ts';
import { serializeScenario } from '../../server/scenario/index.ts';
import { importRecording, importText } from './support.js';

const BODY = `{"note":"it's 5% & café!","path":"a\\\\b"}`;
const COPIES = {
  'Chrome for bash': String.raw`curl --url 'https://shop.test/api/notes?tag\[\]=1' \
  -H 'content-type: application/json' \
  -b 'sid=k3J9xQ2mZ7pL' \
  -H 'sec-ch-ua: "Chromium";v="156"' \
  --data-raw $'{"note":"it\'s 5% & café\u0021","path":"a\\\\b"}'`,
  'an older Chrome for cmd': String.raw`curl --url ^"https://shop.test/api/notes?tag^\[^\]=1^" ^
  -H ^"content-type: application/json^" ^
  -b ^"sid=k3J9xQ2mZ7pL^" ^
  -H ^"sec-ch-ua: ^\^"Chromium^\^";v=^\^"156^\^"^" ^
  --data-raw ^"^{^\^"note^\^":^\^"it's 5^% ^& caf^é^!^\^",^\^"path^\^":^\^"a^\^\^\^\b^\^"^}^"`,
  'an older Edge for cmd': String.raw`curl "https://shop.test/api/notes?tag\^[\^]=1" ^
  -H "content-type: application/json" ^
  -H "cookie: sid=k3J9xQ2mZ7pL" ^
  --data-raw "^{^\^"note^\^":^\^"it's 5^% & caf^é^!^\^",^\^"path^\^":^\^"a^\^\^\^\b^\^"^}" ^
  --compressed`,
  'Firefox for bash': String.raw`curl 'https://shop.test/api/notes?tag[]=1' --globoff --compressed -X POST -H 'Content-Type: application/json' -H 'Cookie: sid=k3J9xQ2mZ7pL' -H 'TE: trailers' -H 'User-Agent: Mozilla/5.0 Firefox/153.0' --data-raw $'{"note":"it\'s 5% & caf\xe9\041","path":"a\\\\b"}'`,
  'Firefox for cmd': String.raw`curl.exe ^"https://shop.test/api/notes?tag^[^]=1^" ^
  --globoff ^
  -X POST ^
  -H ^"Content-Type: application/json^" ^
  -H ^"Cookie: sid=k3J9xQ2mZ7pL^" ^
  --data-raw ^"^{^\^"note^\^":^\^"it's 5^% ^& caf^é^!^\^",^\^"path^\^":^\^"a^\^\^\^\b^\^"^}^"`,
  Safari: String.raw`curl 'https://shop.test/api/notes?tag\[\]=1' \
-X 'POST' \
-H 'Content-Type: application/json' \
-H 'Content-Length: 43' \
-H 'Host: shop.test' \
-H 'Cookie: sid=k3J9xQ2mZ7pL' \
--data-binary $'{"note":"it\'s 5% & caf\u00e9\x21","path":"a\\\\b"}'`,
  'API docs': String.raw`# Add a note
export BASE=https://shop.test
$ curl -sSXPOST "$BASE/api/notes?tag[]=1" -g --cookie sid=k3J9xQ2mZ7pL \
    --header "Content-Type: application/json" -d @- <<'EOF'
${BODY}
EOF`,
  'a word processor': String.raw`curl ‘https://shop.test/api/notes?tag[]=1’ –H “Content-Type: application/json”
  –b ‘sid=k3J9xQ2mZ7pL’ —data ‘{“note”:“it's 5% & café!”,“path”:“a\\b”}’ | jq .`,
};

test.each(Object.entries(COPIES))(
  'the request is the same as %s writes it',
  async (_from, command) => {
    for (const text of [command, `\uFEFF${command.replaceAll('\n', '\r\n')}\r\n`]) {
      const { read, scenario } = await importRecording(text);
      expect(read).toMatchObject({ users: 1, loginCookies: 'sid=k3J9xQ2mZ7pL' });
      expect(read.race).toMatchObject([
        { method: 'POST', url: '/api/notes?tag[]=1', json: JSON.parse(BODY), times: 2 },
      ]);
      expect(scenario).not.toContain('k3J9');
    }
  },
);

test.each([
  ['bash', ' ;\n', (text) => `'${text}'`],
  ['cmd', ' &\r\n', (text) => `^"${text}^"`],
])('of several commands for %s, the last write is the race', async (_shell, joint, quoted) => {
  const commands = [
    ['https://shop.test/cart/items', 'POST'],
    ['https://shop.test/watch?id=1', 'DELETE'],
    ['https://shop.test/watch?id=1', 'POST'],
    ['https://shop.test/logo.png', 'GET'],
    ['data:image/png;base64,AAAA', 'GET'],
    ['https://stats.example/collect', 'POST'],
    ['https://shop.test/issues/1', 'GET'],
  ].map(([url, method]) => `curl ${quoted(url)} -X ${method} -e ${quoted('https://shop.test/')}`);
  const { read, scenario } = await importRecording(commands.join(joint));
  const lines = (steps) => steps.map(({ method, url }) => `${method} ${url}`);
  expect([read.before, read.race, read.after].map(lines)).toEqual([
    ['DELETE /watch?id=1'],
    ['POST /watch?id=1'],
    ['GET /issues/1'],
  ]);
  expect(scenario).toContain('#   POST /cart/items');
  expect(scenario).not.toContain('collect');
});

test("a shell's variables become environment values", async () => {
  const command = 'curl $API/a -H "Authorization: Bearer ${TOKEN}" -d "who=$WHO&cost=\\$5"';
  const env = { API: 'https://shop.test', TOKEN: 'abc', WHO: 'ann' };
  const { read, scenario, secrets } = await importRecording(command, { env });
  expect([scenario.includes('Bearer {{env.TOKEN}}'), secrets]).toEqual([true, {}]);
  expect(read.race[0].body.content).toBe('who=ann&cost=$5');
  const { warnings } = await importText(command, { env: { API: env.API } });
  expect(warnings).toEqual(['Set TOKEN, WHO before you run it.']);
});

test.each([
  ['-u ann:hunter2'],
  ['-u hunter2:'],
  ['-H "Authorization: Token hunter2"'],
  ['-H "X-Api-Key: hunter2"'],
  ['--oauth2-bearer hunter2'],
  ['-d password=hunter2'],
  ['-d "u=ann&p=hunter2"'],
  ['-F pin=hunter2'],
  [`--json '{"a":[{"clientSecret":"hunter2"}]}'`],
  [`--json '{"query":"mutation { signIn(password: \\"hunter2\\") }"}'`],
  [`-d '<login><password>hunter2</password></login>'`],
  ['--url-query access_token=hunter2'],
  ['--url-query "next=/a?token=hunter2"'],
  ['-d a=1 -e "https://shop.test/page?token=hunter2"'],
  ['-d anything=hunter2K8sLq93nXw02ZpRt7'],
  ['-X PUT https://shop.test/hooks/hunter2K8sLq93nXw02ZpRt7'],
  ['-X PUT https://shop.test/hooks/hunter2K8sLq93nXw02ZpRt7 https://shop.test/b'],
  [`--json '{"a":1.0,"vars":"{\\"password\\":\\"hunter2\\"}"}'`],
  [`--json '{"a":1.0,"q":"\\u00e9 login(password: \\"hunter2\\")"}'`],
  [`--json '{"password":{"new":"hunter2"}}'`],
  [`--json '[{"name":"password","value":"hunter2"}]'`],
  [`--json '{"dsn":"postgres://app:hunter2@db/app"}'`],
  [`-d 'a=%20&dsn=postgres%3A%2F%2Fapp%3Ahunter2%40db'`],
  [`--data-urlencode 'a={"b":"{\\"password\\":\\"hunter2\\"}"}'`],
  [`-F 'meta={"password":"hunter2"};type=application/json'`],
  [`-H 'Content-Type: text/plain' -d 'host=db password=hunter2'`],
  [`--data-binary $'\\x01password=hunter2'`],
  ['-H "X-Tenant-Id: hunter2K8sLq9"'],
  ['-H "X-Request-Id: hunter2K8sLq93nXw" -d a=1'],
  ['-H "X-Db: mysql://app:hunter2@db"'],
  ['-b "sid=hunter2abc; theme=$THEME"'],
  ['-d a=1 ; curl https://shop.test/b -u bob:hunter2'],
  ['-x http://ann:hunter2@proxy.test'],
])('the secret in %s stays out of the scenario', async (flags) => {
  const { scenario, flags: toRun } = await importText(`curl https://shop.test/a ${flags}`);
  const decoded = Buffer.from(/base64: (.*)/.exec(scenario)?.[1] ?? '', 'base64');
  expect(scenario + toRun + decoded).not.toContain('hunter2');
});

test('an encoded password in a raw body stays out of the exported scenario', async () => {
  const { read } = await importRecording("curl shop.test -d 'a=%20&password=hunter2%26x'");
  expect(read.race[0].body.content).toBe('a=%20&password=hunter2%26x');
  expect(serializeScenario(read)).not.toContain('hunter2');
});

test('counts, ids and switches stay in the scenario', async () => {
  const json = {
    max_tokens: 100,
    customer: 'cus_NffrFeUfNV2Hib',
    showPassword: 'true',
    code: 'WELCOME',
  };
  const path = '/orders/3f2a8c1e-1111-4222-8333-444455556666/password/edit';
  const { read, secrets } = await importRecording(
    `curl https://shop.test${path} --json '${JSON.stringify(json)}'`,
  );
  expect([read.race[0], secrets]).toEqual([expect.objectContaining({ url: path, json }), {}]);
});

test('a name that the environment has already is not used for a secret', async () => {
  const env = { PASSWORD: 'another' };
  const { read } = await importRecording('curl https://shop.test -d password=hunter2', { env });
  expect(read.race[0].form).toEqual([['password', 'hunter2']]);
});

test.each([
  ["curl https://a.test \\\n -H 'A: b", 'line 2: a quotation mark is not closed'],
  ['curl https://a.test -d "{', 'cut off'],
  ["curl https://a.test -d $'a\\'", 'cut off'],
  ['curl https://a.test \\\n', 'cut off'],
  ['curl ^"https://a.test^" ^', 'cut off'],
  ['curl ^"https://a.test^" -H ^"A: b', 'cut off'],
  ['curl https://a.test -H', '-H has no value'],
  ['curl -X POST', 'has no URL'],
  [
    'curl https://a.test\ncurl https://a.test --frob',
    'line 2: Startgate does not know the flag "--frob"',
  ],
  ['curl https://a.test -sZ', 'the flag "-Z"'],
  ['curl https://a.test --digest -u a:b', 'Use Basic'],
  ['curl https://a.test -d "a=$(touch b)"', 'none is run'],
  ['curl https://a.test -d `touch b`', 'none is run'],
  ['curl https://a.test && rm b', 'not a cURL command'],
  ['curl https://a.test -b jar.txt', '--cookie names a file'],
  ['curl $HOST/a', '$HOST, which is not set'],
  ['curl https://a.test -X PROPFIND', 'Use POST, PUT'],
  ['curl https://a.test -H A: b', 'Put quotation marks'],
  ['curl https://a.test/?a=1&b=2', 'an unquoted "&"'],
  ['curl https://a.test -d {"a":1,"b":2}', 'brace expansion'],
  ['curl https://a.test -d "cost=$5"', 'the shell parameter $5'],
  ['curl https://a.test -d "a=${A:-1}"', 'parameter expansion'],
  ['curl https://a.test -d @<(date)', 'process substitution'],
  ['curl https://a.test -d key=<KEY> -d b=1', 'angle brackets'],
  ['curl https://a.test \\\n> -d a=1', 'a copied prompt'],
  ['curl https://a.test -d @- <<EOF\n$(date)\nEOF', 'command substitution'],
  ['curl https://a.test -d @- <<EOF\na', 'no line says EOF'],
  ['A="-d a=1"\ncurl https://a.test $A', 'split $A into words'],
  ['jq -n {} | curl https://a.test -d @-', 'reads a pipe'],
  ['curl https://a.test | xargs curl', 'not a cURL command'],
  ['curl https://a.test -d @-', 'nothing is piped'],
  ['curl https://a.test -d a=1 -d @b.txt', 'the file "b.txt"'],
  ["curl https://a.test -d $'a\\0b'", 'NUL byte'],
  ['curl https://a.test -u ann', 'would prompt'],
  ['curl https://a.test/a/../b --path-as-is', 'which a tab removes'],
  ['curl "https://a.test/[1-999999999]"', 'over 1000 URLs'],
  ['curl https://a.test -F "a=b;encoder=base64"', ';encoder='],
  ['curl.exe https://a.test `\n -d \'{\\"a\\":1}\'', 'version of PowerShell'],
  ['curl.exe https://a.test -d "$($env:A)"', 'PowerShell subexpression'],
  ['curl ^"https://a.test^" --data-raw ^"caf^ ^"', 'non-ASCII character'],
  ['fetch("https://a.test")', 'neither a cURL command nor a HAR'],
  [' \n', 'it is empty'],
])('%j is refused with "%s"', async (text, advice) => {
  await expect(importRecording(text)).rejects.toThrow(advice);
});

test('a command past the limit is refused', async () => {
  await expect(importRecording(`curl a.test -d ${'a'.repeat(2 ** 23)}`)).rejects.toThrow(
    'over 8 MB',
  );
  await expect(importRecording(`curl a.test -d '${'a '.repeat(2 ** 20)}'`)).rejects.toThrow(
    'over 1 MB',
  );
});

const AWKWARD = [...`'"\\^%$&|;<>!#(){}[]\` \n-=é😀a7`];
const awkward = fc.array(fc.constantFrom(...AWKWARD), { maxLength: 12 }).map((all) => all.join(''));

test.each([
  ['single quotation marks', (text) => `'${text.replaceAll("'", "'\\''")}'`],
  ['double ones', (text) => `"${text.replace(/["\\$`]/g, '\\$&')}"`],
  ['escaped bytes', (text) => `$'${Buffer.from(text).toString('hex').replace(/../g, '\\x$&')}'`],
  [
    'carets',
    (text) =>
      `^"${[...text.replace(/["\\]/g, '\\$&')]
        .map((item) => (item === '\n' ? '^\n\n' : /[\w ']/.test(item) ? item : `^${item}`))
        .join('')
        .replace(/%(?=\w)/g, '%^')}^"`,
  ],
])('any text comes back from %s', async (_how, quoted) => {
  const property = fc.asyncProperty(awkward, (text) => {
    const { requests } = readCurl(`curl ${quoted('a.test')} --data-raw ${quoted(text)} -k`, {
      filename: '',
    });
    expect(requests.map(({ body }) => body.text)).toEqual([text]);
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

/** The steps by which DevTools escapes an argument for cmd, as of Chrome 156. */
function escapeAsChrome(text) {
  const characters = [...text.replace(/["\\]/g, '$&$&')].map((character) =>
    character === '\n'
      ? '^\n\n'
      : /[\w \-:=+~'/.,?;*]/.test(character)
        ? character
        : `^${character}`,
  );
  return `^"${characters.join('').replace(/%(?=\w)/g, '%^')}^"`;
}

test("any ASCII text comes back from Chrome's escaping for cmd", async () => {
  const ascii = awkward.map((text) => text.replace(/[^\0-~]/gu, '"'));
  const property = fc.asyncProperty(ascii, (text) => {
    const command = `curl --url ^"http://a.test^" ^\n  --data-raw ${escapeAsChrome(text)} ^\n  -k`;
    expect(readCurl(command, { filename: '' }).requests.map(({ body }) => body.text)).toEqual([
      text,
    ]);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

test.each(['\n', ' \r\n'])(
  'a multipart body for cmd with %j line ends has CRLFs',
  async (lineEnd) => {
    const body = '--B\nContent-Disposition: form-data; name="a"\n\n1\n2\n--B--\n';
    const type = escapeAsChrome('content-type: multipart/form-data; boundary=B');
    const { read } = await importRecording(
      `curl a.test -H ${type} --data-raw ${escapeAsChrome(body)}`.replaceAll('\n', lineEnd),
    );
    expect(read.race[0].multipart).toEqual([['a', '1\r\n2']]);
  },
);

test.each([
  ['export', '-d "{""a"":""b c""}"', '{"a":"b c"}'],
  ['export', '-d "a=%DB_NAME%&b=%C3%A9"', 'a=shop&b=%C3%A9'],
  ['export', '-d "a=%C3%A9%AB%CD"', 'a=%C3%A9%AB%CD'],
  ['export', "-d 'a=%DB_NAME%'", 'a=%DB_NAME%'],
  ['a.cmd', String.raw`-d "{\"a\":\"b\\c$5\"}"`, String.raw`{"a":"b\\c$5"}`],
  ['a.bat', '-d "^[a-z]"', '^[a-z]'],
  ['export', '-d "a=$env:DB_NAME`$"', 'a=shop$'],
  ['export', '`\n -d \'{"a":"it\'\'s\\n"}\'', '{"a":"it\'s\\n"}'],
  ['a.ps1', '-d "a\\b`"c""d"', 'a\\b"c"d'],
])('in the file %s, %s is read by the rules of its shell', async (title, args, expected) => {
  const command = `curl.exe https://shop.test -H "Content-Type:" ${args}`;
  const { read } = await importRecording(command, { title, env: { DB_NAME: 'shop' } });
  expect(read.race[0].body.content).toBe(expected);
});

test("a browser's cache validators are dropped from a GET, and kept on a write", async () => {
  const command = 'curl https://shop.test -A Mozilla/5.0 -H "If-None-Match: *"';
  const [read, write] = await Promise.all(
    [command, `${command} -X PUT`].map((text) => importText(text)),
  );
  expect(read.scenario).not.toContain('If-None-Match');
  expect(write.scenario).toContain('If-None-Match');
});

test('a header that every step sends is written once', async () => {
  const common = '-H "Authorization: Bearer abc.def" -H "X-Shop: eu"';
  const { read, scenario } = await importRecording(
    `curl shop.test/buy -X POST ${common} -H "X-Only: race"\ncurl shop.test/orders ${common}`,
  );
  expect(read.headers).toEqual([
    ['Authorization', 'Bearer abc.def'],
    ['X-Shop', 'eu'],
  ]);
  expect(read.race[0].headers).toEqual([['X-Only', 'race']]);
  expect(scenario.match(/Authorization: /g)).toHaveLength(1);
});

test('without a directory, as in the dashboard, a binary body is written as base64', async () => {
  const { read } = await importRecording(String.raw`curl shop.test --data-binary $'\x08\x96\x01'`);
  expect(read.race[0].body.content).toEqual(Buffer.of(0x08, 0x96, 0x01));
});

test('a damaged command gives a scenario that reads, or a clear error', async () => {
  const pieces = fc.oneof(
    awkward,
    fc.constantFrom(' -F ', ' -G ', ' -u ', ' -H ', '{{', '@', '$A'),
  );
  const damage = fc.tuple(fc.nat(), fc.nat(20), pieces);
  const outcomes = new Set();
  const property = fc.asyncProperty(
    fc.constantFrom(...Object.values(COPIES)),
    fc.array(damage, { minLength: 1, maxLength: 3 }),
    async (command, damages) => {
      let text = command;
      for (const [at, length, piece] of damages) {
        const from = at % text.length;
        text = text.slice(0, from) + piece + text.slice(from + length);
      }
      try {
        outcomes.add(typeof (await importText(text)).scenario);
      } catch (error) {
        expect(error).toBeInstanceOf(InputError);
        outcomes.add('error');
      }
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 600 });
  expect(outcomes).toEqual(new Set(['string', 'error']));
});
