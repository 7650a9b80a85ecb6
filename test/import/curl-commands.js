// Commands for the comparison with the real cURL. `ORIGIN` stands for the echo server.
import * as fc from 'fast-check';

export const COMMANDS = [
  String.raw`curl -X PUT ORIGIN/a -H 'If-None-Match: *' -H 'Host: shop.test' --json '{"a":1}'`,
  String.raw`curl ORIGIN/a -H 'If-None-Match: "v1"' -H 'Accept: a/b' -H 'Accept: c/d' -A 'App/1 (É)'`,
  String.raw`curl -X POST ORIGIN/a -H 'Content-Type: application/json' -H 'X-Empty;'`,
  String.raw`curl ORIGIN/a -H 'Content-Type: application/json;odata=verbose' -d '{"a":1}'`,
  String.raw`curl ORIGIN/a --json '{"b":1.0,"2":2,"1":1e3,"b":9007199254740993,"pin":1234}'`,
  String.raw`curl 'ORIGIN/a%20b?x=1+2&token=a+b/c' -u 'ann:p@ss:1' -b 'a=1; b=2' -d a=1 -d b=x+y`,
  String.raw`curl ORIGIN/a -d 'id=1&qty=5&id=2&7=x&password=a%20b%26'`,
  String.raw`curl ORIGIN/a -d 'text=a%0Ab' -e ORIGIN/page`,
  String.raw`curl ORIGIN/a -H 'Content-Type: application/x-protobuf' --data-binary $'\x08\x96\x01'`,
  String.raw`curl ORIGIN/a --json '{"password":"\ud800"}'`,
  String.raw`curl ORIGIN/a -F $'password=first line\r\nsecond' -F $'f=@note.txt;filename=\xc3\xa9'`,
  String.raw`curl ORIGIN/a -d @lines.txt &>/dev/null`,
  String.raw`curl -T 'my photo.png' ORIGIN/files/>/dev/null`,
  String.raw`curl ORIGIN/a -F title=Me -F 'photo=@note.txt;type=text/x-me;filename=you.txt' --form-string 'b=@c'`,
  String.raw`curl ORIGIN/a -F 'meta={"a":1};type=application/json' -F 'f=@my photo.png'`,
  String.raw`curl -X POST 'ORIGIN/seats/{1,2}/[08-10]/book'|cat`,
  String.raw`curl -L -X GET ORIGIN/a --data ''`,
  String.raw`echo '{"a":1}' | curl ORIGIN/a --json @-`,
  String.raw`curl "ORIGIN/a/$WORD" -d "a=$WORD" --data-urlencode "b=$WORD"`,
  `curl ORIGIN/a -H 'Content-Type: application/json' -d @- <<EOF | cat\n{"a":\n"\\$5 $WORD"}\nEOF`,
];

const joinAll = (...arbitraries) => fc.tuple(...arbitraries).map((pieces) => pieces.join(''));
const createText = (units, maxLength = 8) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength });
const pickOne = (...values) => fc.constantFrom(...values);

const SPECIAL = [...`'"\\$\`&=+%;,:#?/!*~(){}[]<>| é€😀`, '{{', '}}', '%41', 'a', 'Z', '7'];
const line = createText(SPECIAL);
const text = createText([...SPECIAL, '\n', '\t']);
const name = pickOne('a', 'b', 'a', '7', '2', 'items[]', 'password', 'api_key', '__proto__');
const token = pickOne('k3J9xQ2mZ7pLw8Rt5VbN0cYs', '3f2a8c1e-1111-4222-8333-444455556666');

/** Quotes a word in one of the four ways that bash has. */
const quote = (word) =>
  fc.tuple(word, fc.nat(3)).map(([value, style]) => {
    if (style === 0) return `'${value.replaceAll("'", "'\\''")}'`;
    if (style === 1) return `"${value.replace(/["\\$`]/g, '\\$&')}"`;
    if (style === 2 && /^[!-~]+$/.test(value)) return value.replace(/\W/g, '\\$&');
    return `$'${Buffer.from(value).toString('hex').replace(/../g, '\\x$&')}'`;
  });
const createFlag = (flags, word) =>
  joinAll(pickOne(...flags.map((flag) => ` ${flag} `)), quote(word));
const repeat = (arbitrary, minLength, maxLength, separator = '') =>
  fc.array(arbitrary, { minLength, maxLength }).map((items) => items.join(separator));

const urlWord = createText(['a', '7', '%20', '%2F', '+', '~', ':', ',', '@'], 4);
const address = joinAll(
  repeat(joinAll(pickOne('/p', '/P'), fc.oneof(urlWord, token)), 1, 2),
  fc.oneof(
    pickOne('', '?'),
    joinAll(pickOne('?'), repeat(joinAll(pickOne('q=', 'token=', 'k'), urlWord), 1, 3, '&')),
  ),
);
const header = fc.oneof(
  createFlag(
    ['-H', '--header'],
    joinAll(
      pickOne(
        'X-A: v',
        'x-a: w',
        'X-Api-Key: k',
        'Accept: a/',
        'If-Match: "',
        'Cache-Control: x',
        'Accept-Language: de',
        'traceparent: 0',
      ),
      fc.oneof(line, token),
    ),
  ),
  pickOne(
    " -H 'X-Empty;'",
    " -H 'Origin: https://other.test'",
    " -A 'App/1.0'",
    ' --compressed',
    ' -sS',
  ),
);
const authentication = fc.oneof(
  pickOne('', " -b 'sid=abc; theme=dark'", ' --oauth2-bearer abc.def'),
  createFlag(['-u'], joinAll(pickOne('ann:'), line)),
  createFlag(['-H'], joinAll(pickOne('Authorization: Bearer ', 'Authorization: '), token)),
);

const jsonText = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 2 },
    fc.oneof(
      text.map(JSON.stringify),
      pickOne(
        '1',
        '1.0',
        '1e3',
        '-0',
        '482913',
        '9007199254740993',
        'null',
        'true',
        '"\\u00e9\\/"',
        '"007"',
        '"\\ud800"',
        '"\ufeff\u2028"',
      ),
    ),
    tie('object'),
    joinAll(pickOne('['), repeat(tie('value'), 0, 2, ','), pickOne(']')),
  ),
  object: joinAll(
    pickOne('{', '{', '{', '{\n '),
    repeat(
      joinAll(fc.oneof(name, line).map(JSON.stringify), pickOne(':'), tie('value')),
      0,
      3,
      ',',
    ),
    pickOne('}'),
  ),
})).object;
const encodedField = fc.tuple(name, text).map((pair) => String(new URLSearchParams([pair])));
const data = fc.oneof(
  createFlag(
    ['-d', '--data-raw', '--data-binary'],
    fc.oneof(encodedField, joinAll(name, pickOne('='), text)),
  ),
  createFlag(['--data-urlencode'], joinAll(name, pickOne('='), text)),
  pickOne(
    ' -d @lines.txt',
    ' --data-binary @lines.txt',
    ' --data-urlencode a@lines.txt',
    ' -d "v=$WORD"',
  ),
);
const part = fc.oneof(
  createFlag(['--form-string'], joinAll(name, pickOne('='), text)),
  createFlag(
    ['-F', '--form'],
    joinAll(
      name,
      pickOne(
        '=x y',
        '="a;\\"b"',
        '= x ;y',
        '=@note.txt',
        '=@data.json',
        '=@"my photo.png"',
        '=<lines.txt',
      ),
      pickOne(
        '',
        '',
        ';type=text/x-a; charset=utf-8',
        ';filename=é.pdf',
        ';type=a/b;filename="c;d"',
      ),
    ),
  ),
);
const contentType = pickOne(
  '',
  " -H 'Content-Type: application/json; charset=utf-8'",
  " -H 'content-type: text/plain'",
  " -H 'Content-Type:'",
);
const bytes = fc.uint8Array({ min: 1, minLength: 1, maxLength: 8 });
const body = fc.oneof(
  pickOne(
    '',
    ' -T note.txt',
    " --data-binary '@my photo.png'",
    ' --json @data.json',
    ' -d @- <lines.txt',
  ),
  joinAll(repeat(data, 1, 3), contentType),
  createFlag(['-d'], repeat(encodedField, 1, 4, '&')),
  createFlag(['--json'], jsonText),
  joinAll(createFlag(['--data-raw'], jsonText), contentType),
  joinAll(pickOne(' --data-binary @- <<< '), quote(fc.oneof(text, jsonText)), contentType),
  bytes.map(
    (values) => ` --data-raw $'${Buffer.from(values).toString('hex').replace(/../g, '\\x$&')}'`,
  ),
  repeat(part, 1, 3),
);
const query = joinAll(
  pickOne(' -G --data-urlencode ', ' --url-query '),
  quote(joinAll(pickOne('q=', 'token='), text)),
);

export const curlCommand = joinAll(
  pickOne('curl ORIGIN'),
  quote(address),
  repeat(joinAll(pickOne('', ' \\\n'), header), 0, 3),
  authentication,
  fc.oneof(
    {
      arbitrary: joinAll(pickOne('', '', ' -X PUT', ' -XPATCH', ' --request DELETE'), body),
      weight: 8,
    },
    { arbitrary: query, weight: 1 },
  ),
  pickOne('', '', '|cat', '>/dev/null 2>&1', ' || true'),
);
