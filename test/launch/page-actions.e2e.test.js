import { launch } from 'puppeteer-core';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { createChromiumControls } from '../../server/launch/actions/chromium-controls.ts';
import { createFirefoxControls } from '../../server/launch/actions/firefox-controls.ts';
import { PageActions } from '../../server/launch/actions/page-actions.ts';
import { startChromium } from '../../server/launch/chromium.ts';
import { findFirefox } from '../../server/launch/find-browser.ts';
import { renderPage, startTarget } from '../support/servers.js';

const WAIT_MS = 15_000;
const BRIEF_MS = 300;

function firefoxPath() {
  try {
    return findFirefox(process.env);
  } catch {
    return undefined;
  }
}

const BROWSERS = {
  Chromium: [() => startChromium({ env: process.env }), createChromiumControls],
  Firefox: [
    () => firefoxPath() && launch({ browser: 'firefox', executablePath: firefoxPath() }),
    createFirefoxControls,
  ],
};

const click = (element) => ({ kind: 'click', element });
const fill = (element, text) => ({ kind: 'fill', element, text });
const shows = (text) => ({ kind: 'waitForText', text });

describe.each(Object.keys(BROWSERS))('in %s', (name) => {
  let browser;
  let actions;
  beforeAll(async () => {
    const [start, controlsOf] = BROWSERS[name];
    browser = await start();
    if (browser) actions = new PageActions(controlsOf(await browser.newPage()));
  });
  afterAll(() => browser?.close());

  /** Opens a target of these pages. Gives the bodies that are posted to it. */
  async function open({ skip }, pages, headers) {
    skip(!browser, 'Firefox is not installed');
    const posts = [];
    const target = await startTarget(async (request, response) => {
      const body = Buffer.concat(await request.toArray()).toString();
      if (request.method === 'POST') posts.push(body);
      const html = pages[request.url] ?? 'Done';
      renderPage(response, `<meta charset=utf-8>${html}`, headers);
    });
    await actions.perform([{ kind: 'open', url: target.url }], WAIT_MS);
    return posts;
  }
  const fault = async (action) => (await actions.perform([action], BRIEF_MS)).fault?.message;

  test('a form is filled in by its labels and sent, under a strict security policy', async (context) => {
    const form = `<a href=/elsewhere>Send</a><form method=post action=/sent enctype=multipart/form-data>
      <label>Full name: * <input name=a value=old></label> <input name=b placeholder="It’s optional">
      <table><tr><td>Città<td><textarea name=c></textarea></table> <input name=d type=date aria-label=Day>
      <label for=e>Size</label><select id=e name=e><option>Small<option value=l>Large</select>
      <label><input type=checkbox name=f hidden>Terms</label> <label><input type=checkbox name=g checked>News</label>
      <label>Photo<input type=file name=h hidden></label> <input name=plain>
      <p>${'<br>'.repeat(100)}<button>Send</button></form>`;
    const posts = await open(
      context,
      { '/': form },
      { 'Content-Security-Policy': "default-src 'none'" },
    );
    const files = [{ name: 'a.txt', type: 'text/plain', base64: btoa('bytes') }];
    const steps = [
      fill('full name', 'Zoë 日本'),
      fill("It's optional", 'b'),
      fill('Città', 'Roma'),
      fill('Day', '2030-01-02'),
      fill('input[name=plain]', 'by css'),
      { kind: 'select', element: 'Size', options: ['Large'] },
      { kind: 'check', element: 'Terms', checked: true },
      { kind: 'check', element: 'News', checked: false },
      { kind: 'upload', element: 'Photo', files },
      click('Send'),
      { kind: 'waitForRequest', pattern: 'POST /sent' },
      shows('Done'),
    ];
    expect((await actions.perform(steps, WAIT_MS)).fault).toBeUndefined();
    const sent = [...posts[0].matchAll(/; name="(\w+)".*?\r\n\r\n(.*?)\r\n/gs)].map((match) =>
      match.slice(1),
    );
    expect(Object.fromEntries(sent)).toEqual({
      a: 'Zoë 日本',
      b: 'b',
      c: 'Roma',
      d: '2030-01-02',
      e: 'l',
      f: 'on',
      h: 'bytes',
      plain: 'by css',
    });
    expect(posts).toHaveLength(1);
  });

  test('an element is awaited, and found in a frame, a shadow root or an open dialog', async (context) => {
    await open(context, {
      '/': `<iframe src=/frame></iframe><div id=host></div><p id=out></p><button>OK</button>
        <dialog id=box><button onclick="out.append(' confirmed'); box.close()">OK</button></dialog>
        <div contenteditable aria-label=Note oninput="out.append(event.isTrusted ? ' typed' : '')">x</div>
        <input aria-label=Find onkeydown="if (event.ctrlKey && event.key == 'k') out.append(' pressed')">
        <script>setTimeout(() => {
          host.attachShadow({ mode: 'open' }).innerHTML = '<span>Late</span>';
          host.shadowRoot.firstChild.onclick = (event) => event.isTrusted && box.showModal();
        }, 300)</script>`,
      '/frame': `<button onclick="parent.out.append('framed')">Inside</button>`,
    });
    const steps = [
      click('Inside'),
      click('Late'),
      click('OK'),
      fill('Note', 'y'),
      { kind: 'press', element: 'Find', key: 'Control+k' },
    ];
    expect((await actions.perform(steps, WAIT_MS)).fault).toBeUndefined();
    const text = await actions.readText();
    expect(text).toContain('framed confirmed typed pressed');
    expect(text).toMatch(/Late[^]*Inside/);
    expect(text).not.toContain('setTimeout');
  });

  test('an element that cannot be used is explained, and nothing else is clicked', async (context) => {
    const posts = await open(context, {
      '/': `<form method=post><button id=all>Delete account</button><button hidden>Pay</button>
        <ul><li><button>Edit</button><li><button>Edit</button></ul><button disabled>Ship</button>
        <select aria-label=Size><option>Small</select>
        <p style="position: relative"><button>Buy</button><i id=veil style="position: absolute; inset: 0"></i></form>`,
    });
    expect(await fault(click('Delete'))).toContain(
      'no element "Delete". The nearest: "Delete account" (#all);',
    );
    expect(await fault(click('Pay'))).toMatch(/The nearest: [^;]*, which is hidden/);
    expect(await fault(click('Edit'))).toMatch(
      /matches 2 elements: "Edit" \(ul > li:nth-of-type\(1\) > button\)/,
    );
    expect(await fault(click('Ship'))).toContain('is disabled');
    expect(await fault(click('Buy'))).toContain('is covered by #veil');
    expect(await fault({ kind: 'select', element: 'Size', options: ['Huge'] })).toContain(
      'no option "Huge". It has "Small"',
    );
    expect(await fault(shows('Thanks'))).toContain(
      'never showed "Thanks". It shows "Delete account',
    );
    expect(await fault({ kind: 'waitForRequest', pattern: '/api/*' })).toContain(
      'no answer to /api/*',
    );
    expect(posts).toEqual([]);
  });

  const ANN = { kind: 'signIn', name: 'ann', email: 'ann@example.test', password: 'pw' };
  const ONE_PAGE = `<form role=search><input name=q></form>
    <form method=post action=/up><input name=n><input name=m><input type=password name=p1><input type=password name=p2><button>Új</button></form>
    <form method=post action=/in>Név <input name=u> Jelszó <input type=password name=p><button>Belépés</button></form>`;

  test('signing in picks its form from among others', async (context) => {
    const posts = await open(context, { '/': ONE_PAGE });
    expect((await actions.perform([ANN], WAIT_MS)).fault).toBeUndefined();
    expect(posts).toEqual(['u=ann&p=pw']);
  });

  test('signing in takes two steps, drawn by a script with no form', async (context) => {
    const posts = await open(context, {
      '/': `<main id=app></main><script>
        const draw = (type, next) => {
          app.innerHTML = '<input type=' + type + '><br><button>→</button>';
          app.lastChild.onclick = () => fetch('/in', { method: 'POST', body: app.firstChild.value }).then(next);
        };
        setTimeout(draw, 100, 'email', () => draw('password', () => (app.innerHTML = 'In')));</script>`,
    });
    expect((await actions.perform([ANN], WAIT_MS)).fault).toBeUndefined();
    expect(posts).toEqual(['ann@example.test', 'pw']);
  });

  test('a form that refuses both the name and the email is a fault', async (context) => {
    const posts = await open(context, { '/': ONE_PAGE, '/in': ONE_PAGE });
    expect((await actions.perform([ANN], WAIT_MS)).fault.message).toContain(
      'still asks for a password',
    );
    expect(posts).toEqual(['u=ann&p=pw', 'u=ann%40example.test&p=pw']);
  });
});
