import { compareDecimals, type Decimal } from '../bodies/decimal.ts';
import type { Field } from '../bodies/fields.ts';
import { STATUS } from '../observation/head-fields.ts';
import type { Reading, ReadResponse } from '../observation/reading.ts';
import { isCountable, isServed, type ObservedResponse } from '../observation/response.ts';
import { findLimits, type Limit, type Sample } from './limits.ts';

interface Deviations {
  /** A response's new text at paths that never vary sequentially. */
  added: Field[];
  /** The constant text that it lacks. */
  missing: Field[];
}

/** How the target answers one request when requests come one at a time. */
export class ResponseProfile {
  readonly samples: Sample[];
  readonly responses: ObservedResponse[];
  /** If some requests fail, the first limit is the one between success and failure. */
  readonly limits: Limit[];
  private readonly read: ReadResponse;
  /** Each template, and how many responses had it. */
  private readonly seen = new Map<string, { field: Field; count: number }>();
  private readonly constant = new Map<string, Field>();
  private readonly varyingPaths = new Set<string>();
  private readonly deviations = new WeakMap<Reading, Deviations>();
  private readonly ranges = new Map<string, Decimal[] | undefined>();

  constructor(samples: Sample[], read: ReadResponse) {
    this.samples = samples;
    this.read = read;
    this.responses = samples.flatMap(({ responses }) => responses);
    // A declined response, such as a rate limiter's, does not have the app's own text.
    const undeclined = this.responses.filter(({ result }) => result !== 'declined');
    const counted = new Set(undeclined.some(isServed) ? undeclined : this.responses);
    for (const response of this.responses) {
      for (const [key, [field]] of read(response).templates) {
        if (field)
          this.seen.getOrInsertComputed(key, () => ({ field, count: 0 })).count += Number(
            counted.has(response),
          );
      }
    }
    for (const [key, { field, count }] of this.seen) {
      if (count === counted.size) this.constant.set(key, field);
      else if (count > 0) this.varyingPaths.add(field.fieldPath);
    }
    const varying = [...this.seen.keys()].filter(
      (key) => counted.size < this.responses.length || !this.constant.has(key),
    );
    const success = { firstOnly: [], laterOnly: [], isRefusal: true, passes: this.isSuccess };
    this.limits = samples.every(({ responses }) => isCountable(responses))
      ? [
          ...(this.responses.every(this.isSuccess) ? [] : [success]),
          ...findLimits(samples, varying, read, (response, keys) =>
            this.hasUnseenText(response, keys),
          ),
        ]
      : [];
  }

  hasSeenStatus({ last }: ObservedResponse): boolean {
    return this.seen.has(`${STATUS}\n${last.response?.status}`);
  }

  /** Whether the request was served, with no error in the body. */
  readonly isSuccess = (response: ObservedResponse): boolean =>
    isServed(response) && this.findErrors(response).length === 0;

  /** The errors in a response, less those that every sequential response has. */
  findErrors(response: ObservedResponse): Field[] {
    return this.read(response).errors.flatMap(([key, field]) =>
      this.constant.has(key) ? [] : field,
    );
  }

  findDeviations(response: ObservedResponse): Deviations {
    const reading = this.read(response);
    return this.deviations.getOrInsertComputed(reading, () => {
      const deviations: Deviations = { added: [], missing: [] };
      for (const [key, [field]] of reading.templates) {
        const isSettled =
          field && (field.fieldPath === STATUS || !this.varyingPaths.has(field.fieldPath));
        if (isSettled && !this.seen.has(key)) deviations.added.push(field);
      }
      for (const [key, field] of this.constant)
        if (!reading.templates.has(key)) deviations.missing.push(field);
      return deviations;
    });
  }

  /** The sorted numbers at a location, if each order always gives the same ones. */
  getRange(location: string): Decimal[] | undefined {
    return this.ranges.getOrInsertComputed(location, () => {
      const textByOrder = new Map<string, string>();
      const amounts: Decimal[] = [];
      for (const { control, responses } of this.samples) {
        const values = responses.flatMap(
          (response) => this.read(response).values.get(location) ?? [],
        );
        const text = values.map((value) => value.text).join();
        if (textByOrder.getOrInsert(control.order, text) !== text) return undefined;
        for (const { amount } of values) if (amount !== undefined) amounts.push(amount);
      }
      return amounts.sort(compareDecimals);
    });
  }

  /** Whether a response has new text at a settled path, or at the path of one of `templates`. */
  private hasUnseenText(response: ObservedResponse, templates: string[]): boolean {
    if (this.findDeviations(response).added.length > 0) return true;
    const paths = new Set(templates.map((key) => this.seen.get(key)?.field.fieldPath));
    return this.read(response)
      .templates.entries()
      .some(([key, [field]]) => !this.seen.has(key) && paths.has(field?.fieldPath));
  }
}
