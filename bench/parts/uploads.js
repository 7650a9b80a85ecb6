import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { LIMITS } from '../../dist/protocol/limits.js';
import { createScratchHome } from '../support/build-directory.js';
import { atMost } from '../support/goals.js';
import { createScope } from '../support/scope.js';
import { serveApp } from '../support/serve.js';
import { timeRun } from '../support/time-command.js';

/** The peak memory of the whole command, while light users each upload the largest file allowed. */
export async function* measureUploads({ rounds = 5, tabs: [users] = [40] }) {
  let bytes = 0;
  const { peakMb, ms } = await createScope(async (keep) => {
    const target = await serveApp((request, response) => {
      request.on('data', ({ length }) => (bytes += length)).on('end', () => response.end('Saved'));
    }, keep);
    const directory = createScratchHome();
    writeFileSync(join(directory, 'film.bin'), randomBytes(LIMITS.uploadBytes));
    const race = [{ post: '/films', multipart: { by: '{{name}}', film: { file: 'film.bin' } } }];
    const file = join(directory, 'upload.json');
    writeFileSync(file, JSON.stringify({ target, users, rounds, race }));
    return timeRun(file, ['--browser', 'light']);
  });
  if (bytes < (rounds + 1) * users * LIMITS.uploadBytes) throw new Error('Some uploads were lost.');
  const goal = atMost(`${users} users who each upload 16 MB: peak memory`, peakMb, 1000, ' MB');
  yield { users, rounds, peakMb, ms, goals: [goal] };
}
