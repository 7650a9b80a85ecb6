const WIDTH = 8;

/** A Bloom filter of a text's 8-character sequences, to tell quickly what it does not contain. */
export class TextFilter {
  readonly #bits: Uint8Array;
  readonly #shift: number;

  constructor(length: number) {
    const power = Math.ceil(Math.log2(length)) + 3;
    this.#bits = new Uint8Array(2 ** (power - 3));
    this.#shift = 32 - power;
  }

  add(text: string): void {
    const [bits, shift] = [this.#bits, this.#shift];
    for (let at = 0, hash = 0; at < text.length; at++) {
      hash = (hash << (32 / WIDTH)) ^ text.charCodeAt(at);
      const bit = Math.imul(hash, 0x9e3779b1) >>> shift;
      bits[bit >>> 3] = (bits[bit >>> 3] ?? 0) | (1 << (bit & 7));
    }
  }

  /** False only if nothing that was added holds `part`. */
  mayHold(part: string): boolean {
    for (let at = 0, hash = 0; at < part.length; at++) {
      hash = (hash << (32 / WIDTH)) ^ part.charCodeAt(at);
      const bit = Math.imul(hash, 0x9e3779b1) >>> this.#shift;
      if (at >= WIDTH - 1 && ((this.#bits[bit >>> 3] ?? 0) & (1 << (bit & 7))) === 0) return false;
    }
    return true;
  }
}
