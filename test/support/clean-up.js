const cleanUps = [];

/**
 * Like `afterAll`, but may be called at any time. A module is loaded once for all of a worker's
 * files, so an `afterAll` at its top level would apply only to the first.
 */
export function onFileFinished(cleanUp) {
  cleanUps.push(cleanUp);
}

export async function runFileCleanUps() {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
}
