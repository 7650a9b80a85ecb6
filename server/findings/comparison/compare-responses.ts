// A race differs if more of its responses have some property than do in any order.
import { isAppRequest } from '../../../protocol/records.ts';
import type { Field } from '../bodies/fields.ts';
import { areDistinct, groupValues } from '../observation/collections.ts';
import { type Observation, selectResponses } from '../observation/observation.ts';
import { mayComeFromClock, PART } from '../observation/reading.ts';
import {
  isAction,
  isCountable,
  isCrashOrTimeout,
  isServed,
  isStalled,
  type ObservedResponse,
} from '../observation/response.ts';
import type { Baseline } from './baseline.ts';
import type { MissingControl, ResponseDifference, TextDifference } from './difference.ts';
import type { Limit } from './limits.ts';

type Group = [ObservedResponse, ...ObservedResponse[]];
type Details<T = ResponseDifference> = T extends unknown ? Omit<T, 'responses' | 'allowed'> : never;

interface Property {
  details: Details;
  /** The responses of a trial that have the property. */
  select: (trial: Observation) => ObservedResponse[];
  /** Set if it is defined by what no control has. */
  isUnseen?: true;
  /** Set if it is noise unless the controls agree on its count. */
  mustBeStable?: boolean;
}

/** A read's response is the same page if less than 1/20 of its templates are new. */
const REPLACED_RATIO = 20;

function* listErrorProperties(responses: Group, baseline: Baseline): Generator<Property> {
  const [{ key, name, first }] = responses;
  const isApps = responses.every(({ first }) => isAppRequest(first));
  for (const how of isApps ? (['crashed', 'hung'] as const) : (['crashed'] as const)) {
    // Of several steps that send one request, a race may fail another in each round.
    const select = (trial: Observation): ObservedResponse[] =>
      (first.phase === 'after' ? trial.state : trial.responses).filter(
        (each) =>
          each.name === name && (each.result === how || (how === 'hung' && isStalled(each))),
      );
    yield { details: { type: 'error', id: `${how} ${first.phase} ${name}`, how }, select };
  }
  const profile = baseline.getProfile(key);
  if (!isApps || profile.responses.length === 0) return;
  const refused = responses.filter(
    (each) => each.result === 'refused' && !profile.hasSeenStatus(each),
  );
  yield {
    details: { type: 'error', id: `refused ${key}`, how: 'refused' },
    select: () => refused,
    isUnseen: true,
  };

  const marked = responses.filter((each) => isServed(each) && !profile.isSuccess(each));
  if (marked.length === 0) return;
  const knownPaths = new Set(
    profile.responses
      .filter(isServed)
      .flatMap((each) => profile.findErrors(each).map(({ fieldPath }) => fieldPath)),
  );
  const findNewError = (response: ObservedResponse): Field | undefined => {
    const errors = profile
      .findErrors(response)
      .filter(({ fieldPath }) => !knownPaths.has(fieldPath));
    const worded = errors.filter(({ template }) => /\p{L}{2}/u.test(template));
    return worded.find(({ hidden }) => !hidden) ?? worded.at(-1) ?? errors[0];
  };
  const inside = marked.filter(findNewError);
  const field = inside.map(findNewError)[0];
  yield {
    details: { type: 'error', id: `inside ${key}`, how: 'inside', field },
    select: () => inside,
    isUnseen: true,
  };
}

/** A limit may apply to one step, or be shared by two. */
function* listLimitProperties(groups: Group[], baseline: Baseline): Generator<Property> {
  const passed = groups
    .filter(isCountable)
    .flatMap((group) =>
      baseline
        .getProfile(group[0].key)
        .limits.flatMap((limit, index) =>
          group.some(limit.passes) ? { response: group[0], limit, index } : [],
        ),
    );
  // A read does not compete with a write for a limit.
  const hasWrites = groups.some(([{ isWrite }]) => isWrite);
  const rivals = passed.filter(
    ({ limit, response }) => limit.isRefusal && (hasWrites ? response.isWrite : isAction(response)),
  );
  const pairs = rivals.flatMap((a) =>
    rivals.flatMap((b) => (a.response.first.step < b.response.first.step ? [[a, b]] : [])),
  );
  for (const parts of [...passed.map((part) => [part]), ...pairs]) {
    const limits: Limit[] = parts.map(({ limit }) => limit);
    const id = parts
      .map(({ response, limit }) => `${response.key} ${limit.firstOnly[0] ?? limit.laterOnly[0]}`)
      .join('+');
    yield {
      details: { type: 'accepted', id: `accepted ${id}`, limits },
      select: (trial) =>
        parts.flatMap(({ response, limit }) =>
          selectResponses(trial, response.key).filter(limit.passes),
        ),
      mustBeStable: limits.some(
        ({ firstOnly, laterOnly }) => firstOnly.length + laterOnly.length > 0,
      ),
    };
  }
}

/** Values may be unique among everyone's responses, or among each user's own. */
function* listRepeatProperties(
  race: Observation,
  responses: Group,
  baseline: Baseline,
  user?: string,
): Generator<Property> {
  const [{ name }] = responses;
  const listServed = (trial: Observation): ObservedResponse[] =>
    trial.responses.filter(
      (each) => isServed(each) && each.name === name && (user ?? each.user) === each.user,
    );
  const served = listServed(race);
  if (served.length < 2) return;
  const samples = baseline.valid.map(listServed).filter(({ length }) => length > 1);
  if (samples.length === 0) return;
  for (const location of new Set(
    served.slice(0, 3).flatMap((each) => [...baseline.read(each).values.keys()]),
  )) {
    const getText = (response: ObservedResponse): string | undefined => {
      const [value, other] = baseline.read(response).values.get(location) ?? [];
      return value && !other && !mayComeFromClock(value) ? value.text : undefined;
    };
    const listTexts = (sample: ObservedResponse[]): string[] =>
      sample.flatMap((each) => getText(each) ?? []);
    // Most of a page's values are the same for everyone, so the first control usually settles it.
    if (
      !samples.every((sample) => areDistinct(listTexts(sample))) ||
      !samples.some((sample) => listTexts(sample).length > 1)
    )
      continue;
    const [sharing] = groupValues(served.filter(getText), getText).sort(
      (a, b) => b.length - a.length,
    );
    const [value] = (sharing && baseline.read(sharing[0]).values.get(location)) ?? [];
    if (!sharing || !value || sharing.length < 2) continue;
    yield {
      details: { type: 'repeated', id: `repeated ${name} ${location}`, location, value, user },
      select: () => sharing,
      isUnseen: true,
    };
  }
}

function* listTextProperties(responses: Group, baseline: Baseline): Generator<Property> {
  const [{ key, first }] = responses;
  const profile = baseline.getProfile(key);
  if (profile.responses.length === 0 || !responses.every((each) => isAppRequest(each.first)))
    return;
  // Text that a socket's or a repeated request's response lacks may still arrive later.
  const isFinal = isCountable(responses) && !first.message;
  type Deviation = Pick<TextDifference, 'field' | 'isMissing' | 'isReplaced'> & {
    response: ObservedResponse;
  };
  const deviations = responses
    .filter((each) => profile.isSuccess(each) && !each.last.response?.body.partial)
    .flatMap((response): Deviation[] => {
      const { added, missing } = profile.findDeviations(response);
      const { templates, values } = baseline.read(response);
      const outliers = [...values].flatMap(([location, [value, other]]) => {
        const range =
          value?.type === 'number' && !other && !location.includes(PART)
            ? profile.getRange(location)
            : undefined;
        const { amount = 0n } = value ?? {};
        return value &&
          range &&
          (amount < (range[0] ?? amount) || amount > (range.at(-1) ?? amount))
          ? value.field
          : [];
      });
      const isMostlyNew = templates.size < REPLACED_RATIO * added.length;
      const isReplaced =
        added.length > 0 && missing.length > 0 && (response.isWrite || isMostlyNew);
      return [
        ...[...added, ...outliers].map((field) => ({
          response,
          field,
          isReplaced,
          isMissing: false,
        })),
        ...(isFinal ? missing : []).map((field) => ({
          response,
          field,
          isReplaced,
          isMissing: true,
        })),
      ];
    });
  for (const group of groupValues(
    deviations,
    ({ field }) => `${field.fieldPath}\n${field.template}`,
  )) {
    const [{ response, ...details }] = group;
    const id = `text ${key} ${details.field.fieldPath}${details.isMissing ? ` lacks ${details.field.template}` : ''}`;
    yield {
      details: { ...details, type: 'text', id },
      select: () => [...new Set(group.map((each) => each.response))],
      isUnseen: true,
    };
  }
}

function* listProperties(trial: Observation, baseline: Baseline): Generator<Property> {
  const groups = groupValues(trial.responses, ({ key }) => key);
  // An `after` step may rightly find nothing for a user who was turned away.
  const isAllServed = trial.responses.every((each) => isServed(each) || !isAction(each));
  const reads = groupValues(
    isAllServed && trial.lanes.length > 0 ? trial.state : [],
    ({ key }) => key,
  );
  for (const group of [
    ...groups,
    ...reads.filter(([{ key }]) => baseline.getProfile(key).responses.length > 0),
  ])
    yield* listErrorProperties(group, baseline);
  if (baseline.valid.length === 0) return;
  // If a request always crashed sequentially, a healthy response in a race is no difference.
  const known = groups.filter(([{ key }]) => {
    const { responses } = baseline.getProfile(key);
    return responses.length === 0 || !responses.every(isCrashOrTimeout);
  });
  yield* listLimitProperties(known, baseline);
  for (const group of known) yield* listTextProperties(group, baseline);
  // Steps that send the same request draw from the same values.
  for (const group of groupValues(trial.responses, ({ name }) => name).filter(isCountable)) {
    const users = new Set(group.map(({ user }) => user));
    for (const user of [undefined, ...(users.size > 1 && users.size < group.length ? users : [])])
      yield* listRepeatProperties(trial, group, baseline, user);
  }
}

export function compareResponses(
  trial: Observation,
  baseline: Baseline,
): { differences: ResponseDifference[]; missingControls: MissingControl[] } {
  const missingControls: MissingControl[] = [];
  const differences = listProperties(trial, baseline)
    .flatMap(({ details, select, isUnseen, mustBeStable }): ResponseDifference[] => {
      const responses = select(trial) as Group;
      if (responses.length === 0) return [];
      const { max, isStable, isTied } = isUnseen
        ? { max: 0, isStable: true, isTied: false }
        : baseline.getAllowance(details.id, (control) => select(control).length);
      // Other people's writes may have let one control accept as many as the race did.
      if (isTied && details.type === 'accepted' && !mustBeStable && responses.length === max)
        missingControls.push({ count: 3, reason: 'how many requests are accepted, again' });
      return responses.length > max && (isStable || !mustBeStable)
        ? [{ ...details, responses, allowed: max }]
        : [];
    })
    .toArray();
  return { differences, missingControls };
}
