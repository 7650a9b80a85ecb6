// For `--app`: node sign-up-app.js PORT. It can register one address twice, and logs its secrets.
import express from 'express';
import { createSqlClient } from '../apps/sql-client.js';

const { DATABASE_URL, PASSWORD_HASH, SESSION_DATA } = process.env;
const sql = await createSqlClient(DATABASE_URL, 5);

express()
  .post('/sign-up', async (request, response) => {
    const mail = '<img src=x>@example.test';
    await sql.query('SELECT * FROM sessions WHERE data = ?', [SESSION_DATA]);
    const users = await sql.query('SELECT id FROM users WHERE mail = ?', [mail]);
    if (users.length > 0) return response.sendStatus(409);
    console.log(`Saving ${PASSWORD_HASH} for ${SESSION_DATA} in ${DATABASE_URL}`);
    await sql.query(`INSERT INTO users (mail, password) VALUES (?, '${PASSWORD_HASH}')`, [mail]);
    response.sendStatus(201);
  })
  .listen(Number(process.argv[2]), '127.0.0.1');
