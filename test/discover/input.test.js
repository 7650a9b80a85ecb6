import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatAcceptList, readAcceptList } from '../../server/discover/accept-file.ts';
import { discover } from '../../server/discover/discover.ts';
import { createTempDirectory } from '../support/cli.js';

// Each case is refused before a connection is opened.
const OPTIONS = { url: 'http://127.0.0.1:1', database: 'postgres://app@127.0.0.1:1/shop' };

test.each([
  [{ database: undefined }, 'init --from FILE --all'],
  [{ drive: 'true', from: 'session.har' }, 'Give only one of'],
  [{ drive: 'true', exclude: ['payments'] }, '"payments" is no pattern'],
  [{ drive: 'true', budgetMs: 0 }, 'Cannot use a budget of 0 ms'],
  [{ windows: 0 }, 'Cannot open 0 windows'],
  [{ drive: 'true', accept: [{ finding: 'duplicate:likes' }] }, 'Cannot read "accept"'],
  [{ from: 'no-such-session.har' }, 'Cannot read no-such-session.har'],
  [{ drive: 'true' }, /send mail or call a payment service again.*--yes/],
])('%j is refused', async (options, message) => {
  await expect(discover({ ...OPTIONS, ...options })).rejects.toThrow(message);
});

test('the accept list keeps its reasons, and loses an entry only if every pair was raced', () => {
  const known = [
    { finding: 'duplicate:likes', reason: 'See {{ticket}} 12' },
    { finding: 'orphan:old', reason: 'Fixed by now' },
  ];
  const findings = [
    { id: 'duplicate:likes', severity: 'fail', pairs: ['POST /like twice'] },
    { id: 'error-under-race:POST /a + POST /b', severity: 'fail', pairs: ['POST /a + POST /b'] },
    { id: 'different-reply:POST /a', severity: 'note' },
  ];
  const path = join(createTempDirectory(), 'known.yaml');
  const rewrite = (result) => {
    writeFileSync(path, formatAcceptList({ findings, pairs: [{ result }] }, known));
    return readAcceptList(path);
  };
  const added = { finding: findings[1].id, reason: 'Known, in POST /a + POST /b.' };
  expect(rewrite('found')).toEqual([known[0], added]);
  expect(rewrite('not-tested')).toEqual([known[0], added, known[1]]);
});
