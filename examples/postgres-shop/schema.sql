CREATE TABLE products (id serial PRIMARY KEY, name text NOT NULL, stock int NOT NULL);
CREATE TABLE orders (id serial PRIMARY KEY, customer text NOT NULL, product_name text NOT NULL);
CREATE TABLE redemptions (id serial PRIMARY KEY, customer text NOT NULL, code text NOT NULL);
CREATE TABLE reviews (id serial PRIMARY KEY, product_id int NOT NULL, body text NOT NULL);

INSERT INTO products (name, stock) VALUES ('Rubber plant', 5), ('Fern', 3), ('Cactus', 8);
