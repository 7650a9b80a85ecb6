import {
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import type { Logger } from 'pino';
import { z } from 'zod';
import { generateToken } from '../support/tokens.ts';

const Remembered = z.object({
  /** Each tester's user number, by jar. The number gives the host (u3.localhost) of its cookies. */
  users: z.array(z.tuple([z.string(), z.int()])).default([]),
  /** The ids of the testers' tabs that an admin has removed. */
  removed: z.array(z.string()).default([]),
  mirrorPorts: z.array(z.tuple([z.string(), z.int().min(1).max(65_535)])).default([]),
  /** The tabs that were selected for each run. */
  selections: z.array(z.tuple([z.string(), z.array(z.string())])).default([]),
  /** The origin that each tester has opened by hand, by tab id. */
  visits: z.array(z.tuple([z.string(), z.string()])).default([]),
  /** The port of each demo shop that was opened. */
  demoPorts: z.partialRecord(z.enum(['buggy', 'fixed']), z.int().min(1).max(65_535)).default({}),
  /** Changing this value signs every tester out. */
  cookieMark: z.string().default(() => generateToken(8)),
  exactOrigins: z.boolean().default(false),
});
type Remembered = z.infer<typeof Remembered>;
type ListName = 'users' | 'removed' | 'selections' | 'visits';

const KEPT_MS = 24 * 3600_000;
const LONGEST_LIST = 500;

/** Testers' state, which a hub restores when it restarts on the same port. It holds no secrets. */
export class HubMemory {
  private known = Remembered.parse({});
  private readonly path: string | undefined;
  private readonly log: Logger;

  /** Without a `directory`, nothing is saved to disk. */
  constructor(directory: string | undefined, port: number, log: Logger) {
    this.log = log;
    this.path = directory && join(directory, `${port}.json`);
  }

  get values(): Readonly<Remembered> {
    return this.known;
  }

  /** Loads the state that the previous hub on this port saved, unless it is over a day old. */
  recall(): void {
    if (!this.path) return;
    try {
      removeOld(join(this.path, '..'));
      this.known = Remembered.parse(JSON.parse(readFileSync(this.path, 'utf8')));
    } catch (err) {
      if ((err as NodeJS.ErrnoException).code === 'ENOENT') return;
      this.log.warn({ err }, "cannot read what the hub knew of its testers' tabs");
    }
  }

  set(change: Partial<Remembered>): void {
    this.known = { ...this.known, ...change };
    if (!this.path) return;
    try {
      mkdirSync(join(this.path, '..'), { recursive: true });
      writeFileSync(`${this.path}.new`, JSON.stringify(this.known), { mode: 0o600 });
      renameSync(`${this.path}.new`, this.path);
    } catch (err) {
      this.log.warn({ err }, "cannot save the testers' tabs for a restart");
    }
  }

  append<Name extends ListName>(name: Name, items: Remembered[Name]): void {
    if (items.length === 0) return;
    this.set({ [name]: [...this.known[name], ...items].slice(-LONGEST_LIST) });
  }
}

function removeOld(directory: string): void {
  for (const path of readdirSync(directory).map((name) => join(directory, name))) {
    const changedAt = statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
    if (Date.now() - changedAt > KEPT_MS) rmSync(path, { force: true });
  }
}
