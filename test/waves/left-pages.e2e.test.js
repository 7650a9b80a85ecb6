import { expect, test } from 'vitest';
import { run } from '../../server/library/index.ts';
import { renderPage, startTarget } from '../support/servers.js';

test('nothing of a page runs on into the next round', async () => {
  const PAGE = `<script>
    const round = document.currentScript.parentNode.dataset.round;
    const tick = (name) => \`setInterval(() => fetch('\${location.origin}/\${name}?\${round}'), 20)\`;
    eval(tick('timer'));
    new Worker(URL.createObjectURL(new Blob([tick('worker')])));
    onpagehide = () => navigator.sendBeacon('/beacon?' + round);
    onbeforeunload = () => true;
    if (round === '2') setTimeout(() => open('/popup?' + round));
  </script>`;
  let round;
  const asked = new Set();
  const { url } = await startTarget((request, response) => {
    const [name, of] = request.url.split('?');
    if (of) asked.add(of === String(round) ? name : `${name} of an earlier round`);
    const popup = `<script>setInterval(() => fetch('/popup-timer?${of}'), 20)</script>`;
    renderPage(response, name === '/' ? `<p data-round=${round}>Welcome${PAGE}` : popup);
  });
  const beforeRound = (number) => (round = number);
  const report = await run({ url, tabs: 2, rounds: 3, checks: false, beforeRound });
  expect(report.rounds.map(({ counted }) => counted)).toEqual(Array(3).fill(true));
  expect([...asked]).toEqual(expect.arrayContaining(['/timer', '/worker']));
  expect([...asked].filter((name) => name.includes('earlier'))).toEqual([]);
});
