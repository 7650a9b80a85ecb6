// States a difference in the data's own terms: the field, and its value before the race, after it,
// and after each order.
import { type Decimal, formatDecimal } from '../bodies/decimal.ts';
import { formatField } from '../bodies/fields.ts';
import type { Comparison } from '../comparison/comparison.ts';
import type { StateDifference } from '../comparison/difference.ts';
import type { Description } from '../confirmation/candidate.ts';
import { truncateText } from '../format-text.ts';
import { allEqual, groupValues } from '../observation/collections.ts';
import { isNumeric, type Measure } from '../observation/measures.ts';
import type { Observation } from '../observation/observation.ts';
import type { ObservedResponse } from '../observation/response.ts';
import { compareSideBySide, type Excerpt, formatFieldName, quoteField } from './side-by-side.ts';

const MAX_LISTED = 3;

type State = Pick<Observation, 'state' | 'readAt'>;

const formatList = (items: string[]): string => new Intl.ListFormat('en-GB').format(items);

/** Such as "`balance` of "checking"". */
function formatMeasureName({ field, row }: Measure): string {
  if (row === undefined) return formatFieldName(field);
  return `${formatFieldName(field)} of ${typeof row === 'string' ? `"${truncateText(row)}"` : `row ${row + 1}`}`;
}

/** Such as `POST /pay first`. */
function formatOrderName({ lanes, responses }: Observation): string {
  const isOneStep = allEqual(lanes.map(({ step }) => step));
  const getName = (lane: number): string => {
    const response = responses.find((each) => each.lane === lane && each.first.role === 'step');
    return isOneStep
      ? (lanes[lane]?.user ?? '')
      : (response?.name ?? `step ${(lanes[lane]?.step ?? 0) + 1}`);
  };
  if (lanes.length === 1) return `only ${getName(0)}`;
  const names = lanes.map((_, lane) => getName(lane));
  if (new Set(names).size < names.length && lanes.length === 2)
    return `step ${(lanes[0]?.step ?? 0) + 1} first`;
  return lanes.length === 2 ? `${names[0]} first` : `the order ${names.join(', ')}`;
}

class StateDescriber {
  private readonly difference: StateDifference;
  private readonly comparison: Comparison;

  constructor(difference: StateDifference, comparison: Comparison) {
    this.difference = difference;
    this.comparison = comparison;
  }

  formatSentence(): string {
    const { measure, mixture, actual, expected, view } = this.difference;
    const { trial } = this.comparison;
    const { name } = measure.response;
    if (mixture) return this.formatMixture(mixture);
    if (isNumeric(measure)) return this.formatNumber();
    if (measure.type === 'sent') return this.formatSent();
    const quoted = quoteField(measure.field);
    if (measure.type === 'repeats' && actual > expected)
      return `${name} has ${quoted} more than once; one at a time, ${expected === 0n ? 'each value is there once' : 'fewer values there are repeated'}.`;
    if (measure.type === 'count') {
      const [has, sequentially] = view === 'change' ? ['gained', 'gains'] : ['has', 'has'];
      return `${name} ${has} ${formatDecimal(actual)} like ${quoted}${this.formatBefore(', from ')}; one at a time, it ${sequentially} ${this.formatExpected()}.`;
    }
    const [own, sequential] = [trial, this.difference.peers[0]].map((each) =>
      this.findOnlyText(each),
    );
    if (own && sequential && own !== sequential) {
      const before = this.findOnlyText(this.getStart());
      return `${name} has ${own}${before ? `, and had ${before} before` : ''}; one at a time, it has ${this.formatByOrder((control) => this.findOnlyText(control) ?? 'nothing there')}.`;
    }
    return actual > expected
      ? `${name} says ${quoted}${expected === 0n ? ', which it never does' : ' more often than it does'} one at a time.`
      : `${name} lacks ${quoted}, which it has one at a time.`;
  }

  /** What the state says at the measure's location, in one response. */
  getExcerpt(response: ObservedResponse, trial: Observation): Excerpt {
    const text = this.formatMeasure(this.difference.measure, trial, response.user);
    return { label: '', text, template: text };
  }

  private formatMeasure(measure: Measure, trial: State, user?: string): string {
    const found = this.comparison.baseline.measures.find(measure, trial);
    const amounts = [...(found?.amounts ?? [])].flatMap(([reader, amount]) =>
      user === undefined || reader.split('\n')[0] === user ? amount : [],
    );
    const count = formatDecimal(amounts[0] ?? 0n);
    const text = truncateText(formatField((found ?? measure).field));
    switch (measure.type) {
      case 'number':
      case 'row':
        if (!found || amounts.length === 0) return `no ${formatMeasureName(measure)}`;
        return measure.type === 'number' && allEqual([...found.amounts.values()])
          ? text
          : `${formatMeasureName(found)} is ${count}`;
      case 'sent':
        return (
          formatList(
            this.listSentValues(measure, trial)
              .slice(0, MAX_LISTED)
              .map((value) => `"${truncateText(value)}"`),
          ) || 'none of the values that were sent'
        );
      case 'count':
        return `${count} in \`${measure.field.fieldPath}\``;
      case 'repeats':
        return found ? `${text}, given again` : 'each value once';
      default:
        return amounts.length === 0 ? `no "${text}"` : count === '1' ? text : `${count} × ${text}`;
    }
  }

  private listSentValues({ location, response }: Measure, { state }: State): string[] {
    const { read } = this.comparison.baseline;
    const echoes = state
      .filter(({ key }) => key === response.key)
      .flatMap((each) => read(each).echoes);
    return [
      ...new Set(
        echoes.flatMap(([{ mark, text }]) => (location.endsWith(`\n${mark}`) ? text : [])),
      ),
    ];
  }

  private formatNumber(): string {
    const { measure, view, actual } = this.difference;
    const name = `${formatMeasureName(measure)} in ${measure.response.name}`;
    const [before, after] = [this.getStart(), this.comparison.trial].map((state) =>
      this.findValueText(state),
    );
    if (view === 'change') {
      const unit = measure.value?.type === 'time' ? ' hours' : '';
      const range = before && after ? `, from ${before} to ${after}` : '';
      return `${name} moved by ${formatDecimal(actual)}${unit}${range}; one at a time, it moves by ${this.formatExpected()}${unit}.`;
    }
    const expected = this.formatByOrder(
      (control) => this.findValueText(control) ?? formatDecimal(this.difference.expected),
    );
    return `${name} ${before ? `was ${before}, and ` : ''}ended at ${after ?? formatDecimal(actual)}; one at a time, it ends at ${expected}.`;
  }

  private formatSent(): string {
    const { measure, actual, expected } = this.difference;
    const { name, echoes } = this.difference.responses[0];
    const present = this.listSentValues(measure, this.comparison.trial);
    const absent = echoes.all.find(
      ({ mark, text }) => measure.location.endsWith(`\n${mark}`) && !present.includes(text),
    );
    const expectedCount = formatDecimal(expected);
    if (actual < expected && absent)
      return `${name} lacks "${truncateText(absent.text)}", which ${absent.user} sent; one at a time, it has ${expectedCount === '1' ? 'it' : `all ${expectedCount}`}.`;
    return `${name} has ${this.formatMeasure(measure, this.comparison.trial)}; one at a time, it has ${expected === 0n ? 'none' : expectedCount} of the values that were sent.`;
  }

  private formatMixture(mixture: Measure[]): string {
    const { trial, baseline } = this.comparison;
    const { measure, peers } = this.difference;
    const getText = (each: Measure, state: Observation): string | undefined =>
      baseline.state.getAmounts(each, state)?.join();
    // For each order, the plainest measure in which the race differs from it.
    const ranked = mixture.toSorted(
      (a, b) =>
        Number(a.field.hidden) - Number(b.field.hidden) ||
        Number(isNumeric(b)) - Number(isNumeric(a)),
    );
    const telling = [
      ...new Set(
        peers.flatMap(
          (control) => ranked.find((each) => getText(each, control) !== getText(each, trial)) ?? [],
        ),
      ),
    ].slice(0, MAX_LISTED);
    const formatState = (state: Observation): string =>
      formatList(telling.map((each) => this.formatMeasure(each, state)));
    return `${measure.response.name} has ${formatState(trial)}, which no order leaves. One at a time, it has ${this.formatByOrder(formatState)}.`;
  }

  /** One result, or each order's. */
  private formatByOrder(formatResult: (control: Observation) => string): string {
    const { peers, isOrderDependent } = this.difference;
    const results = groupValues(isOrderDependent ? peers : [peers[0]], formatResult).slice(
      0,
      MAX_LISTED + 1,
    );
    if (results.length === 1) return formatResult(peers[0]);
    return results
      .map(([control]) => `${formatResult(control)} with ${formatOrderName(control)}`)
      .join(', or ');
  }

  private formatExpected(): string {
    const { measure, view, expected, peers } = this.difference;
    const getAmount = (control: Observation): Decimal =>
      control === peers[0]
        ? expected
        : (this.comparison.baseline.state.getMedian(measure, control, view) ?? expected);
    return this.formatByOrder((control) => formatDecimal(getAmount(control)));
  }

  private formatBefore(prefix: string): string {
    const { measure, view } = this.difference;
    const start = view === 'value' ? this.getStart() : undefined;
    const [amount = 0n] =
      (start && this.comparison.baseline.measures.find(measure, start)?.amounts.values()) ?? [];
    return start ? prefix + formatDecimal(amount) : '';
  }

  /** The state before the race: the previous trial's if it carries over, or else that of a round without the race. */
  private getStart(): State | undefined {
    const { trial, baseline } = this.comparison;
    return this.difference.view === 'change' ? trial.previous : baseline.emptyControls[0];
  }

  /** The measure's value as it was written, unless its readers saw different ones. */
  private findValueText(state: State | undefined): string | undefined {
    const found = state && this.comparison.baseline.measures.find(this.difference.measure, state);
    return found && allEqual([...found.amounts.values()]) ? found.value?.text : undefined;
  }

  /** The text at the measure's path, if there is just one. */
  private findOnlyText(state: State | undefined): string | undefined {
    const { field, response } = this.difference.measure;
    const read = state?.state.findLast(
      ({ key, user }) => key === response.key && user === response.user,
    );
    const [only, other] = read
      ? this.comparison.baseline
          .read(read)
          .fields.filter(({ fieldPath }) => fieldPath === field.fieldPath)
      : [];
    return only && !other ? quoteField(only) : undefined;
  }
}

export function describeState(
  difference: StateDifference,
  comparison: Comparison,
): Pick<Description, 'comparisons' | 'marks' | 'control'> & { sentence: string } {
  const describer = new StateDescriber(difference, comparison);
  const { measure, responses, peers } = difference;
  const [control] = peers;
  return {
    sentence: describer.formatSentence(),
    comparisons: compareSideBySide(
      comparison.trial,
      control,
      responses[0],
      (response, trial) => describer.getExcerpt(response, trial),
      true,
    ),
    control,
    marks: [measure.field.text],
  };
}
