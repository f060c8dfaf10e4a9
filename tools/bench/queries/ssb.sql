-- The 13 queries of the Star Schema Benchmark (O'Neil, O'Neil and Chen, 2009).

-- Q1.1: discounts in a year
SELECT sum(lo_extendedprice * lo_discount) AS forgone
FROM lineorder
JOIN "date" ON d_datekey = lo_orderdate
WHERE d_year = 1993 AND lo_discount BETWEEN 1 AND 3 AND lo_quantity < 25;

-- Q1.2: discounts in a month
SELECT sum(lo_extendedprice * lo_discount) AS forgone
FROM lineorder
JOIN "date" ON d_datekey = lo_orderdate
WHERE d_yearmonthnum = 199401 AND lo_discount BETWEEN 4 AND 6 AND lo_quantity BETWEEN 26 AND 35;

-- Q1.3: discounts in a week
SELECT sum(lo_extendedprice * lo_discount) AS forgone
FROM lineorder
JOIN "date" ON d_datekey = lo_orderdate
WHERE d_year = 1994 AND d_weeknuminyear = 6
  AND lo_discount BETWEEN 5 AND 7 AND lo_quantity BETWEEN 26 AND 35;

-- Q2.1: revenue of a category
SELECT sum(lo_revenue) AS revenue, d_year, p_brand1
FROM lineorder
JOIN part ON p_partkey = lo_partkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE s_region = 'AMERICA' AND p_category = 'MFGR#12'
GROUP BY d_year, p_brand1
ORDER BY d_year, p_brand1;

-- Q2.2: revenue of eight brands
SELECT sum(lo_revenue) AS revenue, d_year, p_brand1
FROM lineorder
JOIN part ON p_partkey = lo_partkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE s_region = 'ASIA' AND p_brand1 BETWEEN 'MFGR#2221' AND 'MFGR#2228'
GROUP BY d_year, p_brand1
ORDER BY d_year, p_brand1;

-- Q2.3: revenue of one brand
SELECT sum(lo_revenue) AS revenue, d_year, p_brand1
FROM lineorder
JOIN part ON p_partkey = lo_partkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE s_region = 'EUROPE' AND p_brand1 = 'MFGR#2221'
GROUP BY d_year, p_brand1
ORDER BY d_year, p_brand1;

-- Q3.1: trade within a region
SELECT c_nation, s_nation, d_year, sum(lo_revenue) AS revenue
FROM lineorder
JOIN customer ON c_custkey = lo_custkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE c_region = 'ASIA' AND s_region = 'ASIA' AND d_year BETWEEN 1992 AND 1997
GROUP BY c_nation, s_nation, d_year
ORDER BY d_year, revenue DESC;

-- Q3.2: trade within a nation
SELECT c_city, s_city, d_year, sum(lo_revenue) AS revenue
FROM lineorder
JOIN customer ON c_custkey = lo_custkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE c_nation = 'UNITED STATES' AND s_nation = 'UNITED STATES' AND d_year BETWEEN 1992 AND 1997
GROUP BY c_city, s_city, d_year
ORDER BY d_year, revenue DESC;

-- Q3.3: trade between two cities
SELECT c_city, s_city, d_year, sum(lo_revenue) AS revenue
FROM lineorder
JOIN customer ON c_custkey = lo_custkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE c_city IN ('UNITED KI1', 'UNITED KI5') AND s_city IN ('UNITED KI1', 'UNITED KI5')
  AND d_year BETWEEN 1992 AND 1997
GROUP BY c_city, s_city, d_year
ORDER BY d_year, revenue DESC;

-- Q3.4: trade between two cities in a month
SELECT c_city, s_city, d_year, sum(lo_revenue) AS revenue
FROM lineorder
JOIN customer ON c_custkey = lo_custkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE c_city IN ('UNITED KI1', 'UNITED KI5') AND s_city IN ('UNITED KI1', 'UNITED KI5')
  AND d_yearmonth = 'Dec1997'
GROUP BY c_city, s_city, d_year
ORDER BY d_year, revenue DESC;

-- Q4.1: profit by nation
SELECT d_year, c_nation, sum(lo_revenue - lo_supplycost) AS profit
FROM lineorder
JOIN customer ON c_custkey = lo_custkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN part ON p_partkey = lo_partkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE c_region = 'AMERICA' AND s_region = 'AMERICA' AND p_mfgr IN ('MFGR#1', 'MFGR#2')
GROUP BY d_year, c_nation
ORDER BY d_year, c_nation;

-- Q4.2: profit by category
SELECT d_year, s_nation, p_category, sum(lo_revenue - lo_supplycost) AS profit
FROM lineorder
JOIN customer ON c_custkey = lo_custkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN part ON p_partkey = lo_partkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE c_region = 'AMERICA' AND s_region = 'AMERICA' AND p_mfgr IN ('MFGR#1', 'MFGR#2')
  AND d_year IN (1997, 1998)
GROUP BY d_year, s_nation, p_category
ORDER BY d_year, s_nation, p_category;

-- Q4.3: profit by brand
SELECT d_year, s_city, p_brand1, sum(lo_revenue - lo_supplycost) AS profit
FROM lineorder
JOIN customer ON c_custkey = lo_custkey
JOIN supplier ON s_suppkey = lo_suppkey
JOIN part ON p_partkey = lo_partkey
JOIN "date" ON d_datekey = lo_orderdate
WHERE c_region = 'AMERICA' AND s_nation = 'UNITED STATES' AND p_category = 'MFGR#14'
  AND d_year IN (1997, 1998)
GROUP BY d_year, s_city, p_brand1
ORDER BY d_year, s_city, p_brand1;
