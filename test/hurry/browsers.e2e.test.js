// The other files try each schedule in Chromium over plain HTTP.
import { request as send } from 'node:http';
import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { PROTOCOLS, startServer } from '../gate/targets.js';
import { expectFound, getTarget } from '../judge/support.js';
import { needsFirefox } from '../support/browser.js';
import * as pages from './pages.js';

const HOP_BY_HOP = /^(:|connection$|keep-alive$|transfer-encoding$)/;
const endToEnd = (headers) =>
  Object.fromEntries(Object.entries(headers).filter(([name]) => !HOP_BY_HOP.test(name)));

/** Puts a front end that speaks `protocol` before an app. It passes an abort on. */
async function behind(protocol, app) {
  const origin = await getTarget(app);
  const { url } = await startServer(protocol, (request, response) => {
    const options = { method: request.method, headers: endToEnd(request.headers), agent: false };
    const onward = send(new URL(request.url, origin), options, (responseExchange) =>
      responseExchange.pipe(
        response.writeHead(responseExchange.statusCode, endToEnd(responseExchange.headers)),
      ),
    );
    request.pipe(onward.on('error', () => undefined));
    response.on('close', () => onward.destroy());
  });
  return url;
}

const TYPE_ON = {
  before: pages.NOTE.before,
  hurry: [{ fill: { Note: 'a' } }, { fill: { Tag: 'b' } }],
};
const BUGS = {
  'replies-late': [
    () => pages.notePage("note.oninput = async () => (await save(), (tag.value = ''));"),
    TYPE_ON,
    'stale-page',
  ],
  'replies-reversed': [
    () => pages.searchPage(pages.DRAWS_EVERY_RESPONSE),
    pages.SEARCH,
    'stale-page',
  ],
  'writes-reversed': [() => pages.notePage('note.oninput = save;'), pages.NOTE, 'lost-update'],
  'double-press': [
    () => pages.renderCommentPage('button.onclick = () => post();'),
    pages.COMMENT,
    'double-submit',
  ],
  cut: [() => pages.renderUploadPage({ fixed: false }), pages.UPLOAD, 'inconsistent-state'],
};

/** `HURRY_ALL=1` tries every combination. */
const CASES = process.env.HURRY_ALL
  ? Object.keys(BUGS).flatMap((way) =>
      ['firefox', 'chromium'].flatMap((browser) => PROTOCOLS.map((item) => [way, browser, item])),
    )
  : [
      ['replies-late', 'firefox', 'http'],
      ['replies-reversed', 'firefox', 'h2'],
      ['replies-reversed', 'chromium', 'tls'],
      ['writes-reversed', 'firefox', 'tls'],
      ['cut', 'firefox', 'h2'],
      ['cut', 'chromium', 'h2'],
    ];

test.for(CASES)('%s finds its bug in %s over %s', async ([way, browser, protocol], context) => {
  if (browser === 'firefox') needsFirefox(context);
  const [app, steps, kind] = BUGS[way];
  const scenario = { target: await behind(protocol, app()), settle: '100ms', ...steps };
  const report = await run({ scenario, browser, insecure: true, rounds: 1 });
  const { evidence } = expectFound(report, kind);
  expect(report.hurry.find((item) => item.way === way).rounds).toBe(1);
  expect(evidence[0].exchanges[0].protocol).toBe(protocol === 'h2' ? 'h2' : 'http/1.1');
});
