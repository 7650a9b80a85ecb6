export interface ClockEstimate {
  /** Add this to a time on this process's clock to get the time on the other clock. */
  offsetMs: number;
  /** The maximum error of `offsetMs`, however asymmetric the network delay is. */
  uncertaintyMs: number;
  slowestMs: number;
}

/** Estimates another monotonic clock from the round trip that was fastest, and so queued least. */
export async function estimateClock(
  read: () => Promise<number>,
  samples: number,
): Promise<ClockEstimate> {
  const estimate = { offsetMs: 0, uncertaintyMs: Infinity, slowestMs: 0 };
  for (let sample = 0; sample < samples; sample++) {
    const sent = performance.now();
    const theirs = await read();
    const half = (performance.now() - sent) / 2;
    estimate.slowestMs = Math.max(estimate.slowestMs, 2 * half);
    if (half >= estimate.uncertaintyMs) continue;
    estimate.uncertaintyMs = half;
    estimate.offsetMs = theirs - (sent + half);
  }
  return estimate;
}
