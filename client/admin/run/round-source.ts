import { createContext, type FunctionComponent } from 'preact';
import { useContext, useEffect, useState } from 'preact/hooks';
import { getErrorMessage } from '../../../protocol/errors.ts';
import type { RoundRecord } from '../../../protocol/records.ts';
import type { Finding, Report } from '../../../protocol/report.ts';

/** Where the detail of a run's rounds comes from: a hub, or the HTML report's own data. */
export interface RoundSource {
  read(id: string, number: number): Promise<RoundRecord>;
  saveHar?: (id: string, number: number) => Promise<void>;
  /** The button that runs a finding's scenario. */
  RunButton?: FunctionComponent<{ report: Report; finding: Finding }>;
  /** The button that drops a release from the manual run `id`. */
  DropButton?: FunctionComponent<{ id: string; round: RoundRecord }>;
}

export const RoundSourceContext = createContext<RoundSource | undefined>(undefined);

/** A loaded round, or the error from loading it. */
export interface Reading {
  round?: RoundRecord;
  error?: string;
}

/** Loads rounds one at a time, so that the rest can be skipped when the user navigates away. */
export function useRounds(id: string, numbers: number[]): ReadonlyMap<number, Reading> {
  const source = useContext(RoundSourceContext);
  const [readings, setReadings] = useState<ReadonlyMap<number, Reading>>(new Map());
  useEffect(() => {
    let isCurrent = true;
    const readAll = async (from: RoundSource): Promise<void> => {
      for (const number of numbers) {
        const reading = await from.read(id, number).then(
          (round) => ({ round }),
          (error: unknown) => ({ error: getErrorMessage(error) }),
        );
        if (!isCurrent) return;
        setReadings((known) =>
          new Map([...known].filter(([key]) => numbers.includes(key))).set(number, reading),
        );
      }
    };
    if (source) void readAll(source);
    return () => {
      isCurrent = false;
    };
  }, [source, id, numbers.join()]);
  return readings;
}

/** Loads one round. Returns the previous one until then, so that the page does not jump. */
export function useRound({ id, pairs }: Report, number: number): Reading {
  // A discovery keeps only its findings' evidence.
  const [reading = {}] = useRounds(id, pairs ? [] : [number]).values();
  return reading;
}
