import { createHash } from 'node:crypto';

/** Choices that are the same for the same seed, which may be any text. */
export function createSeededRandom(seed) {
  let drawn = 0;
  const bytes = () => createHash('sha256').update(`${seed} ${drawn++}`).digest();
  const share = () => bytes().readUInt32BE() / 2 ** 32;
  const between = (least, max) => least + Math.floor(share() * (max - least + 1));
  return {
    between,
    chance: (rate) => share() < rate,
    pick: (list) => list[between(0, list.length - 1)],
    hex: (length) => bytes().toString('hex').slice(0, length),
  };
}
