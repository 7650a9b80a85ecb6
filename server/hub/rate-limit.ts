/** Gives a function that says whether one more is allowed in this second. */
export function createRateLimiter(perSecond: number): () => boolean {
  let secondBegan = 0;
  let used = 0;
  return () => {
    const now = performance.now();
    if (now - secondBegan >= 1000) [secondBegan, used] = [now, 0];
    return ++used <= perSecond;
  };
}
