import { InvalidArgumentError } from 'commander';
import { getErrorMessage } from '../../protocol/errors.ts';
import { parseDuration } from '../scenario/duration.ts';

export function createIntegerParser(least: number, max: number): (text: string) => number {
  return (text) => {
    const value = /^\s*\d+\s*$/.test(text) ? Number(text) : NaN;
    if (value >= least && value <= max) return value;
    throw new InvalidArgumentError(`Use a whole number from ${least} to ${max}.`);
  };
}

export const portNumber = createIntegerParser(0, 65535);

/** A parser for a time flag. The limits and the result are in milliseconds. */
export function createDurationParser(least: number, max: number): (text: string) => number {
  return (text) => {
    let ms: number;
    try {
      ms = parseDuration(text);
    } catch (error) {
      throw new InvalidArgumentError(getErrorMessage(error));
    }
    if (ms >= least && ms <= max) return ms;
    throw new InvalidArgumentError(`Use a time from ${least}ms to ${max / 1000}s.`);
  };
}

/** For a flag that may be repeated, or given a list with commas. */
export function parseNames(text: string, earlier: string[] = []): string[] {
  return [
    ...earlier,
    ...text
      .split(',')
      .map((name) => name.trim())
      .filter(Boolean),
  ];
}
