import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import type { RoundRecord } from '../../protocol/records.ts';
import { parsePacked, TextPacker } from '../support/text-packer.ts';
import { generateToken } from '../support/tokens.ts';

interface Entry {
  position: number;
  size: number;
  deflated: boolean;
}

/** A smaller round costs more to compress than to write. */
const DEFLATED_CHARS = 16_384;
const CACHED_CHARS = 16_000_000;

/**
 * Keeps a run's rounds, secrets and all, until the control round has shown how to judge them.
 * They would not fit in memory; the file has no name, so not even a kill leaves it behind.
 */
export class RoundStore {
  private descriptor: number | undefined;
  private written = 0;
  private readonly records: Entry[] = [];
  private readonly bases: Entry[] = [];
  private readonly packer = new TextPacker(
    (text) => this.bases.push(this.write(JSON.stringify(text))) - 1,
  );

  *add(round: RoundRecord): Generator<number, void> {
    this.records.push(this.write(yield* this.packer.stringify(round)));
  }

  *rounds(): Generator<RoundRecord> {
    const bases = new LRUCache<number, string>({
      maxSize: CACHED_CHARS,
      sizeCalculation: (text) => text.length,
      memoMethod: (number) => JSON.parse(this.read(this.bases[number] as Entry)) as string,
    });
    for (const entry of this.records) {
      yield parsePacked<RoundRecord>(this.read(entry), (number) => bases.memo(number));
    }
  }

  close(): void {
    if (this.descriptor !== undefined) closeSync(this.descriptor);
    this.descriptor = undefined;
  }

  private write(json: string): Entry {
    if (this.descriptor === undefined) {
      const path = join(tmpdir(), `startgate-${generateToken()}`);
      this.descriptor = openSync(path, 'wx+', 0o600);
      unlinkSync(path);
    }
    const deflated = json.length >= DEFLATED_CHARS;
    const bytes = deflated ? deflateRawSync(json, { level: 1 }) : Buffer.from(json);
    writeFileSync(this.descriptor, bytes);
    const entry = { position: this.written, size: bytes.length, deflated };
    this.written += bytes.length;
    return entry;
  }

  private read({ position, size, deflated }: Entry): string {
    const bytes = Buffer.allocUnsafe(size);
    readSync(this.descriptor ?? -1, bytes, 0, size, position);
    return (deflated ? inflateRawSync(bytes) : bytes).toString();
  }
}
