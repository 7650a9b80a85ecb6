/** Interpolates between the two nearest ranks. */
function quantile(values, share) {
  const sorted = values.toSorted((a, b) => a - b);
  const rank = (sorted.length - 1) * share;
  const below = sorted[Math.floor(rank)];
  return below + (sorted[Math.ceil(rank)] - below) * (rank % 1);
}

export const computeMedian = (values) => quantile(values, 0.5);

export const computeStatistics = (values) => ({
  median: computeMedian(values),
  p90: quantile(values, 0.9),
});

export const computeMean = (values) =>
  values.reduce((sum, value) => sum + value, 0) / values.length;

/** The least-squares change from one value to the next. */
export function computeSlope(values) {
  const middle = (values.length - 1) / 2;
  const covariance = computeMean(values.map((value, index) => (index - middle) * value));
  return covariance / computeMean(values.map((_, index) => (index - middle) ** 2));
}
