import { createHash, randomBytes } from 'node:crypto';

const WORDS = 'oak fern moss ivy reed sage palm lily rose vine pine mint iris aloe yew elm'.split(
  ' ',
);
const lists = new Map();

/** A catalogue with the markup, entities and escapes of a real one. No two rows are alike. */
function catalogue(bytes, seed) {
  let rows = '';
  for (let row = 0; rows.length < bytes; row++) {
    const digest = createHash('sha256').update(`${seed}${row}`).digest();
    const words = (from, to) => [...digest.subarray(from, to)].map((n) => WORDS[n % 16]).join(' ');
    rows +=
      `<li class="product" data-key="${digest.toString('hex', 0, 4)}">` +
      `<a href="/products/${row}?from=list&amp;q=${encodeURIComponent(words(0, 2))}">${words(2, 5)}</a>` +
      `<p>${words(5, 24)}.</p><b>&pound;${digest[24]}.${10 + (digest[25] % 90)}</b></li>\n`;
  }
  return rows;
}

/** About `kb` kilobytes, which differ only by the user's name and a nonce. If `personal`, each user has other rows. */
export function renderLargePage(kb, user, personal) {
  const seed = personal ? user : '';
  const key = `${kb} ${seed}`;
  if (!lists.has(key)) lists.set(key, catalogue(kb * 1000, seed));
  const nonce = randomBytes(16).toString('hex');
  return (
    `<!doctype html><link rel=icon href=data:,><title>Catalogue</title><header>Hello, ${user}</header>` +
    `<ul>${lists.get(key)}</ul><script nonce="${nonce}">document.title = "Ready"</script>`
  );
}
