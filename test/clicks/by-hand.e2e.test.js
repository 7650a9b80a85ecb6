import { expect, test } from 'vitest';
import { connectAdmin } from '../support/hub.js';
import { renderPage, startTarget } from '../support/servers.js';
import {
  getButton,
  getRadio,
  getRegion,
  getText,
  useDashboard,
  waitForVerdict,
} from '../dashboard/open-dashboard.js';
import { sendTesters, sendTestersToButton, setTarget, startHold } from './send-testers.js';

const dashboard = useDashboard({ hubForEachTest: true });

const aimAtDemo = (name) => async (admin) => {
  await getButton(admin, name).click();
  await expect.poll(() => admin.getByLabel('Target URL').inputValue()).toContain('workshop');
};

/** Presses one of the admin's buttons, has the testers book the demo's seat, and gives the verdict. */
function book({ admin, testers }, how) {
  return waitForVerdict(admin, async () => {
    await getButton(admin, how).click();
    for (const tester of testers) {
      await tester.getByText('Click now').waitFor();
      await getButton(tester, 'Book the seat').click({ noWaitAfter: true });
    }
  });
}

async function bookAgain(room, how) {
  for (const tester of room.testers) {
    await getButton(tester, 'Start again').click();
    await getButton(tester, 'Book the seat').waitFor();
  }
  return book(room, how);
}

test('Release does not wait for a tester who has not clicked, and a correct app is not blamed', async () => {
  const { app, admin, testers } = await sendTestersToButton(dashboard, 3, { fixed: true });
  const verdict = await waitForVerdict(admin, async () => {
    await startHold(admin, 3);
    expect(await getButton(admin, 'Release').isDisabled()).toBe(true);
    await testers[0].click('#fetch');
    await testers[1].click('#token');
    await getText(getRegion(admin, 'Target')).toContain('2 of 3 have clicked');
    await getButton(admin, 'Release').click();
  });
  expect([verdict, app.tried, app.sold]).toEqual(['Unchecked', 2, 1]);
});

test('Cancel sends nothing, and leaves no tester hanging', async () => {
  const { app, admin, testers } = await sendTestersToButton(dashboard, 2);
  await startHold(admin, 2);
  const answered = testers[0].waitForEvent('load');
  await testers[0].click('#form', { noWaitAfter: true });
  await getText(getRegion(admin, 'Target')).toContain('1 of 2 have clicked');
  await getButton(admin, 'Cancel').click();
  await answered;
  await getText(testers[0].locator('body')).toMatch(/not sent/i);
  expect(app.tried).toBe(0);

  await testers[0].getByRole('link', { name: 'Back to the page' }).click();
  await testers[0].click('#form');
  await testers[0].getByText('The ticket is yours').waitFor();
});

test('a hold that runs out with one click sends nothing, and says so', async () => {
  const { app, admin, testers } = await sendTestersToButton(dashboard, 2);
  const client = await connectAdmin(dashboard.hub);
  const verdict = await waitForVerdict(admin, async () => {
    await client.ask('hold', { seconds: 8 });
    await testers[0].click('#fetch');
  });
  expect([verdict, app.tried]).toEqual(['Inconclusive', 0]);
  await getText(admin.locator('main')).toContain('The hold ran out after 8 s');
  await testers[0].getByText('Your click was not sent').waitFor();
});

test('a hold with nobody at the target names the fix', async () => {
  const admin = await dashboard.open();
  await getRadio(admin, 'By hand').click();
  await getButton(admin, 'Hold').click();
  await getText(getRegion(admin, 'Target')).toContain('Send testers to the target');
});

test("the demo's last seat is unchecked after one release, and found once testers have clicked both ways", async () => {
  const room = await sendTesters(dashboard, 2, aimAtDemo('Demo shop'));
  const { admin } = room;
  expect(await book(room, 'Hold')).toBe('Unchecked');
  await getText(getRegion(admin, 'Responses')).toMatch(/(The last seat is yours.*){2}/s);
  expect(await getRegion(admin, 'Responses').innerText()).not.toMatch(/[<{]/);

  let verdict = await bookAgain(room, 'Now one at a time');
  expect(verdict).not.toBe('Clean');
  await getText(getRegion(admin, 'Responses')).toMatch(
    /together.*one at a time.*someone else was/s,
  );
  for (let more = 0; verdict === 'Unchecked' && more < 10; more++) {
    verdict = await bookAgain(room, more % 2 ? 'Now one at a time' : 'Together again');
  }
  expect(verdict).toBe('Found');
  await admin.getByRole('button', { name: /^Show all/ }).click();
  await getText(getRegion(admin, 'Responses')).toMatch(/Release 1.*Release 2.*Release 3/s);
  expect(await getRegion(admin, 'Responses').innerText()).not.toContain('One seat left');

  const cancelHold = async () => {
    await getButton(admin, 'Together again').click();
    await getButton(admin, 'Cancel').click();
  };
  expect(await waitForVerdict(admin, cancelHold)).toBe('Found');
  await getText(getRegion(admin, 'Run')).toContain('The hold was cancelled');

  const countReleases = async () => {
    const text = await getRegion(admin, 'Target').innerText();
    return /(\d+) releases together, (\d+) one at a time/.exec(text)?.slice(1).map(Number);
  };
  const countsBefore = await countReleases();
  // These are the first race and the control round.
  for (const number of [1, 2]) {
    await admin.getByRole('button', { name: /^Show all/ }).click();
    await waitForVerdict(admin, () => getButton(admin, `Drop release ${number}`).click());
    await getText(getRegion(admin, 'Run')).toContain(`Release ${number} was dropped`);
  }
  await expect.poll(countReleases).toEqual(countsBefore.map((count) => count - 1));
});

test('the fixed shop is clean, and clicks that were all refused or on another button are left out', async () => {
  const room = await sendTesters(dashboard, 2, aimAtDemo('Fixed shop'));
  const { admin, testers } = room;
  await book(room, 'Hold');
  for (const tester of testers) await getButton(tester, 'Start again').click();
  await getButton(testers[0], 'Book the seat').waitFor();
  await getButton(testers[1], 'Book the seat').waitFor();
  await testers[0].evaluate(() =>
    fetch('/workshop', {
      method: 'POST',
      body: new URLSearchParams(new FormData(document.forms[0])),
    }),
  );
  expect(await book(room, 'Now one at a time')).toBe('Unchecked');
  await getText(getRegion(admin, 'Run')).toMatch(/409.*left out.*set things up as they were/);
  expect(await bookAgain(room, 'Now one at a time')).toBe('Clean');

  await getButton(testers[0], 'Start again').click();
  await getButton(testers[0], 'Book the seat').waitFor();
  const verdict = await waitForVerdict(admin, async () => {
    await getButton(admin, 'Together again').click();
    for (const tester of testers) await tester.getByText('Click now').waitFor();
    await getButton(testers[0], 'Book the seat').click({ noWaitAfter: true });
    await getButton(testers[1], 'Start again').click({ noWaitAfter: true });
  });
  expect(verdict).toBe('Clean');
  await getText(getRegion(admin, 'Run')).toContain(
    'sent POST /workshop/reset, but POST /workshop in release 1',
  );
  await getText(getRegion(admin, 'Target')).toContain('1 release together, 1 one at a time');
});

const GRAPHQL_PAGE = `<button onclick="buy()">Buy</button><button>Nothing</button><output></output>
<iframe name="frame"></iframe><form method="post" action="/alive" target="frame"></form>
<script>
  const call = (query) => fetch('/graphql', { method: 'POST', body: JSON.stringify({ query }) });
  // Resolves in the task that follows a background timer's, as a response may on a busy page.
  let onTimer;
  setInterval(() => onTimer?.(), 50);
  const afterBackgroundTimer = () => new Promise((resolve) => {
    onTimer = () => scheduler.postTask(resolve, { priority: 'user-blocking' });
  });
  const buy = async () => {
    await call('query Price { price }');
    await afterBackgroundTimer();
    const request = new XMLHttpRequest();
    request.open('POST', '/graphql');
    request.onload = () => (document.querySelector('output').value = 'Thank you');
    request.send(JSON.stringify({ query: 'mutation BuyTicket { buy }' }));
  };
  (async function poll() {
    await call('query Stock { left }');
    await call('mutation Seen { seen(at: ' + Date.now() + ') }');
    setTimeout(poll, 50 + Math.random() * 400);
  })();
  setInterval(() => document.forms[0].submit(), 700);
</script>`;

test("a hold keeps only what follows a tester's own click, and names the operation", async () => {
  const target = await startTarget(({ url }, response) =>
    url === '/' ? renderPage(response, GRAPHQL_PAGE) : response.end('{}'),
  );
  const { admin, testers } = await sendTesters(dashboard, 2, setTarget(target.url));
  const card = getRegion(admin, 'Target');
  for (const tester of testers)
    await tester.waitForRequest((request) => request.postData()?.includes('Seen'));
  await startHold(admin, 2);
  for (const tester of testers) await getButton(tester, 'Nothing').click();
  for (const path of [/alive/, /graphql/, /alive/]) await testers[1].waitForResponse(path);
  await getText(card).toMatch(/0 of 2 have clicked.*Let through.*\(Seen\)/s);

  await getButton(testers[0], 'Buy').click();
  await getText(card).toContain('1 of 2 have clicked');
  expect(await card.locator('code').allInnerTexts()).toEqual(['POST /graphql (BuyTicket)']);
  await getButton(testers[1], 'Buy').click();
  await getText(getRegion(admin, 'Responses')).toMatch(/(BuyTicket.*Thank you.*){2}/s);
  expect(JSON.stringify(target.seen.map(({ headers }) => headers))).not.toContain('startgate');
});

test('a hold is for the URL in the box, and does not wait for a tester who has left', async () => {
  const { app, admin, testers } = await sendTestersToButton(dashboard, 3, { fixed: true });
  const [box, card] = [admin.getByLabel('Target URL'), getRegion(admin, 'Target')];
  const url = await box.inputValue();
  await box.fill('http://localhost:1/');
  await getButton(admin, 'Hold').click();
  await getText(card.getByRole('alert')).toContain('not to http://localhost:1.');

  await box.fill(url);
  await waitForVerdict(admin, async () => {
    await startHold(admin, 3);
    await testers[2].close();
    await getText(card).toMatch(/0 of 2 have clicked.*has left the target/s);
    for (const tester of testers.slice(0, 2)) await tester.click('#fetch');
    await getText(getRegion(admin, 'Responses')).toContain('Sold out');
  });
  expect(app.tried).toBe(2);
  await testers[1].close();
  const client = await connectAdmin(dashboard.hub);
  const refusal = () =>
    client.ask('hold').then(
      () => client.ask('stop'),
      ({ message }) => message,
    );
  await expect.poll(refusal).toMatch(/there is one\. Tab \d, Tab \d left it/);
});
