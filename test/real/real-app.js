import { onFileFinished } from '../support/clean-up.js';
import { serveBehindNginx, cleanUp, startApp, getMissingReason } from './serve.js';

const shared = new Map();

function getSharedApp(name, language) {
  return shared.getOrInsertComputed(`${name} ${language}`, (key) => {
    const cleanUps = [];
    onFileFinished(() => {
      shared.delete(key);
      return cleanUp(cleanUps);
    });
    return startApp(name, language, cleanUps);
  });
}

/**
 * Serves an app until the test ends, or skips the test if the app's packages are missing.
 * A file's tests share the app and its data, and each has an nginx and a cache of its own.
 *
 * - `language`: such as `de` or `ja`.
 * - `cache`: `all`, or the one path to cache. It overrides what the app says of caching.
 * - `cacheCookies`: also store responses with Set-Cookie, and replay that header.
 * - `fresh`: a copy of the app for this test alone, for one that changes its data.
 *
 * Gives `target`, `users`, `login` steps, `loginPage`, the paths in `pages` (`home`, `profile` and
 * `list`), `query`, which reads the app's own data, and `signedIn`: a scenario that lacks only
 * its `race`.
 */
export async function createRealApp({ skip, onTestFinished }, name, options = {}) {
  const { language = 'en', fresh = false } = options;
  const missing = getMissingReason(name);
  skip(missing !== undefined, missing);

  const cleanUps = [];
  onTestFinished(() => cleanUp(cleanUps));
  const backend = await (fresh ? startApp(name, language, cleanUps) : getSharedApp(name, language));
  return serveBehindNginx(name, backend, options, cleanUps);
}
