-- The tables that every .test file starts with.

CREATE TABLE staff (id INTEGER, Name VARCHAR, team INTEGER, pay DECIMAL(8,2), hired DATE, score
  DOUBLE, remote BOOLEAN);
INSERT INTO staff VALUES (1, 'Ada', 10, 120.50, '2019-03-01', 1.5, true), (2, 'Bo', 10, 80.00,
  '2020-07-15', 2.5, false), (3, 'Cy', 20, 80.00, '2020-07-16', NULL, true), (4, 'Dée', 20, 95.25,
  '2021-01-31', -1.0, NULL), (5, 'Eve', NULL, NULL, NULL, 4.0, false), (6, NULL, 30, 60.00,
  '2018-11-30', 2.5, true), (7, 'Gus', 10, 101.00, '2020-07-18', 0.0, false);
CREATE TABLE teams (team INTEGER, title VARCHAR, budget BIGINT);
INSERT INTO teams VALUES (10, 'core', 1000), (20, 'tools', 500), (40, 'docs', NULL), (NULL, 'none',
  0);
CREATE TABLE pairs (a INTEGER, b INTEGER);
INSERT INTO pairs VALUES (1, 1), (1, 1), (1, 2), (2, NULL), (2, NULL), (NULL, 3), (NULL, NULL), (3,
  3);
CREATE TABLE empty (a INTEGER, b VARCHAR);
