// Whether the responses to a raced write show that it does something.
import { isAppRequest } from '../../../protocol/records.ts';
import type { Baseline } from '../comparison/baseline.ts';
import type { Limit } from '../comparison/limits.ts';
import { type Counter, getSeries, type Series } from '../comparison/series.ts';
import { getSentCookies, getSetCookies } from '../cookies/read.ts';
import { getIssuedTokens } from '../cookies/tokens.ts';
import { allEqual, areDistinct } from '../observation/collections.ts';
import { LOCATION } from '../observation/head-fields.ts';
import { type Observation, selectResponses } from '../observation/observation.ts';
import { type FieldValue, mayComeFromClock } from '../observation/reading.ts';
import { isCrashOrTimeout, isServed, type ObservedResponse } from '../observation/response.ts';
import { isRateLimited } from '../visits.ts';

/** The share of the races that must agree with the controls, so that noise is not taken for an effect. */
const AGREEMENT = 0.7;
const SAMPLED_RACES = 10;

export const holdsInMost = <T>(items: T[], holds: (item: T) => boolean): boolean =>
  items.filter(holds).length >= AGREEMENT * items.length;

/** The trials of the whole crowd in which no request was shed or crashed. */
const selectFull = (trials: Observation[], { valid }: Baseline): Observation[] =>
  trials.filter(
    ({ lanes, responses }) =>
      lanes.length === valid[0]?.lanes.length &&
      !responses.some((each) => isRateLimited(each.last) || isCrashOrTimeout(each)),
  );

/** The limits that the request meets in controls, and in races alike. */
export function findStableLimits(key: string, baseline: Baseline): Limit[] {
  return baseline.getProfile(key).limits.filter((limit) => {
    const countPassing = (trial: Observation): number =>
      selectResponses(trial, key).filter(limit.passes).length;
    const counts = new Set(baseline.valid.map(countPassing));
    const isMet = (control: Observation): boolean =>
      selectResponses(control, key).some((each) => !limit.passes(each) && !isCrashOrTimeout(each));
    const races = baseline.races.filter(
      ({ lanes }) => lanes.length === baseline.valid[0]?.lanes.length,
    );
    // Random text passes another number of responses in each control.
    const isByText = limit.firstOnly.length + limit.laterOnly.length > 0;
    if (isByText && !allEqual(selectFull(baseline.valid, baseline).map(countPassing))) return false;
    const isUnlimited = (race: Observation): boolean => !isMet(race) && baseline.valid.every(isMet);
    return (
      Math.max(...counts) > 0 &&
      baseline.valid.some(isMet) &&
      holdsInMost(races, (race) => counts.has(countPassing(race)) && !isUnlimited(race))
    );
  });
}

/**
 * Whether the first race got a response that no later trial did, as a write that works only once
 * does. A counter that keeps moving in the later responses then counts requests, not writes.
 */
function isFirstRaceUnique(key: string, baseline: Baseline): boolean {
  const profile = baseline.getProfile(key);
  const [isFirstReplaced, ...later] = baseline.races.map((race) =>
    selectResponses(race, key).some((response) => {
      const { added, missing } = profile.findDeviations(response);
      return profile.isSuccess(response) && added.length > 0 && missing.length > 0;
    }),
  );
  return isFirstReplaced === true && later.length > 0 && !later.includes(true);
}

interface VaryingValue {
  location: string;
  value: FieldValue;
  series: Series;
  /** Its texts in each trial that had some. */
  samples: string[][];
}

const isNewAddress = ({ field }: FieldValue, samples: string[][]): boolean =>
  field.fieldPath === LOCATION && areDistinct(samples.flat());

function sampleRaces(baseline: Baseline): Observation[] {
  const fullRaces = selectFull(baseline.races, baseline);
  // A cap on concurrent requests sheds some in every race.
  return (fullRaces.length > 0 ? fullRaces : baseline.races).slice(0, SAMPLED_RACES);
}

/** The single values of a response that differ between responses, and do not come from a clock. */
function iterateVaryingValues(
  response: ObservedResponse,
  baseline: Baseline,
): IteratorObject<VaryingValue> {
  const trials = [...sampleRaces(baseline), ...baseline.valid];
  return baseline
    .read(response)
    .values.entries()
    .flatMap(([location, [value, other]]) => {
      if (!value || other || mayComeFromClock(value)) return [];
      const series = getSeries(baseline, response.name, location);
      const samples = trials
        .map(({ responses }) => series.listValues(responses).map(({ text }) => text))
        .filter(({ length }) => length > 0);
      const isIncidental = samples.length < 2 || allEqual(samples.flat()) || series.isClock;
      return isIncidental ? [] : [{ location, value, series, samples }];
    });
}

/** Whether a value in the response names a record that the request made. */
function namesRecord(response: ObservedResponse, baseline: Baseline): boolean {
  const { request } = response.first;
  const requestText = JSON.stringify([request.url, request.headers, request.body.text]);
  return iterateVaryingValues(response, baseline).some(({ value, samples }) => {
    // An idempotent request gives everyone the id of one record.
    const isSharedId =
      value.type === 'id' &&
      samples.every((texts) => texts.length > 1 && allEqual(texts)) &&
      areDistinct(samples.map(([text]) => text));
    return (isNewAddress(value, samples) || isSharedId) && !requestText.includes(value.text);
  });
}

/** The numbers in a response that move by one step for each request, by their location. */
export function findCounters(response: ObservedResponse, baseline: Baseline): Map<string, Counter> {
  const races = sampleRaces(baseline);
  if (races.length === 0 || isFirstRaceUnique(response.key, baseline)) return new Map();
  return new Map(
    iterateVaryingValues(response, baseline).flatMap(({ location, value, series, samples }) => {
      const countsRequests = (race: Observation): boolean => {
        const { stepCount = 0, acceptedCount = 0 } = series.measureMovement(race) ?? {};
        // A random id can be one step from another, if that step is itself their difference.
        const minStepCount = acceptedCount > 1 ? 2 : 1;
        // The next race's lowest total may already include all of that race's writes.
        const maxExcess = series.counter?.isReadAfterWrite ? Math.max(1, acceptedCount - 1) : 1;
        return (
          Number.isInteger(stepCount) &&
          stepCount >= Math.max(minStepCount, acceptedCount - 1) &&
          stepCount <= acceptedCount + maxExcess
        );
      };
      const { counter } = series;
      const isCounter =
        counter &&
        !isNewAddress(value, samples) &&
        series.isDistinctSequentially &&
        holdsInMost(races, countsRequests);
      return isCounter ? [[location, counter] as const] : [];
    }),
  );
}

/** Whether the responses depend on how often the write was sent, other than by a limit or a counter. */
export function showsEffect(response: ObservedResponse, baseline: Baseline): boolean {
  if (response.first.response?.status === 201) return true;
  // A lock that turns a request away was held by another.
  const isLockedOut = (each: ObservedResponse): boolean =>
    each.result === 'declined' && !isRateLimited(each.last);
  const hasLock = (race: Observation): boolean =>
    [isLockedOut, isServed].every((test) => selectResponses(race, response.key).some(test));
  return baseline.races.some(hasLock) || namesRecord(response, baseline);
}

/** Whether the write issues a token, or changes a cookie that no read sets. */
export function changesCredentials({ first }: ObservedResponse, { record }: Observation): boolean {
  const visit = record.exchanges.filter(
    (exchange) => exchange.visit === first.visit && isAppRequest(exchange),
  );
  if (visit.some((exchange) => getIssuedTokens(exchange).length > 0)) return true;
  const reads = record.exchanges.filter(({ request }) => request.method === 'GET');
  const setByReads = new Set(
    reads.flatMap((exchange) => getSetCookies(exchange).map(({ name }) => name)),
  );
  const sent = getSentCookies(first);
  return getSetCookies(first).some(
    ({ name, value }) =>
      (value === '' || !setByReads.has(name)) &&
      !sent.some((cookie) => cookie.name === name && cookie.value === value),
  );
}
