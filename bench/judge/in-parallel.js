import { showProgress } from '../support/print.js';

/** Maps a list through `work`, with `jobs` of them under way at a time. */
export async function mapInParallel(list, jobs, work) {
  const results = [];
  const queue = list.entries();
  const worker = async () => {
    for (const [at, item] of queue) {
      showProgress(`${at + 1} of ${list.length}`);
      results[at] = await work(item);
    }
  };
  await Promise.all(Array.from({ length: jobs }, worker));
  showProgress('');
  return results;
}
