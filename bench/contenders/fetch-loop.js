// A whole program that does only what a run must: sign in if asked, then download in rounds.
const { url, login, tabs, rounds } = JSON.parse(process.argv[2]);

const users = await Promise.all(
  Array.from({ length: tabs }, async (_, index) => {
    if (!login) return {};
    const response = await fetch(`${login}?name=member${index}`, { method: 'POST' });
    return { cookie: response.headers.get('set-cookie').split(';')[0] };
  }),
);
for (let round = 0; round < rounds; round++) {
  await Promise.all(
    users.map(async (headers) => {
      const response = await fetch(url, { headers });
      await response.text();
      if (!response.ok) throw new Error(`The target answered ${response.status}.`);
    }),
  );
}
