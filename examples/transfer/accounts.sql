CREATE TABLE accounts (id TEXT PRIMARY KEY, cents BIGINT NOT NULL CHECK (cents >= 0));
INSERT INTO accounts VALUES ('ann', 100000), ('bo', 100000), ('cy', 500);
