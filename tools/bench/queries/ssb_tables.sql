-- The Star Schema Benchmark's tables, derived from TPC-H's. Money is in cents. The dimensions keep
-- TPC-H's sizes, so customer, supplier and part are larger than the benchmark's own generator makes
-- them. Cities and brands are spread evenly over the keys.

-- date
SELECT CAST(strftime(day, '%Y%m%d') AS INTEGER) AS d_datekey,
       strftime(day, '%B %-d, %Y') AS d_date,
       dayname(day) AS d_dayofweek,
       monthname(day) AS d_month,
       CAST(year(day) AS INTEGER) AS d_year,
       CAST(strftime(day, '%Y%m') AS INTEGER) AS d_yearmonthnum,
       strftime(day, '%b%Y') AS d_yearmonth,
       CAST(dayofyear(day) AS INTEGER) AS d_daynuminyear,
       CAST((dayofyear(day) - 1) // 7 + 1 AS INTEGER) AS d_weeknuminyear
FROM range(DATE '1992-01-01', DATE '1999-01-01', INTERVAL 1 DAY) days(day);

-- customer
SELECT CAST(c_custkey AS INTEGER) AS c_custkey, c_name, c_address,
       rpad(n_name, 9, ' ') || c_custkey % 10 AS c_city,
       n_name AS c_nation, r_name AS c_region, c_phone, c_mktsegment
FROM customer JOIN nation ON n_nationkey = c_nationkey JOIN region ON r_regionkey = n_regionkey
ORDER BY 1;

-- supplier
SELECT CAST(s_suppkey AS INTEGER) AS s_suppkey, s_name, s_address,
       rpad(n_name, 9, ' ') || s_suppkey % 10 AS s_city,
       n_name AS s_nation, r_name AS s_region, s_phone
FROM supplier JOIN nation ON n_nationkey = s_nationkey JOIN region ON r_regionkey = n_regionkey
ORDER BY 1;

-- part
SELECT CAST(p_partkey AS INTEGER) AS p_partkey, p_name,
       'MFGR#' || p_brand[7] AS p_mfgr,
       'MFGR#' || p_brand[7:8] AS p_category,
       'MFGR#' || p_brand[7:8] || p_partkey % 40 + 1 AS p_brand1,
       split_part(p_name, ' ', 1) AS p_color, p_type, p_size, p_container
FROM part
ORDER BY 1;

-- lineorder
SELECT l_orderkey AS lo_orderkey,
       l_linenumber AS lo_linenumber,
       CAST(o_custkey AS INTEGER) AS lo_custkey,
       CAST(l_partkey AS INTEGER) AS lo_partkey,
       CAST(l_suppkey AS INTEGER) AS lo_suppkey,
       CAST(strftime(o_orderdate, '%Y%m%d') AS INTEGER) AS lo_orderdate,
       o_orderpriority AS lo_orderpriority,
       o_shippriority AS lo_shippriority,
       CAST(l_quantity AS INTEGER) AS lo_quantity,
       CAST(l_extendedprice * 100 AS INTEGER) AS lo_extendedprice,
       CAST(o_totalprice * 100 AS INTEGER) AS lo_ordtotalprice,
       CAST(l_discount * 100 AS INTEGER) AS lo_discount,
       CAST(l_extendedprice * (1 - l_discount) * 100 AS INTEGER) AS lo_revenue,
       CAST(l_extendedprice * 60 / l_quantity AS INTEGER) AS lo_supplycost,
       CAST(l_tax * 100 AS INTEGER) AS lo_tax,
       CAST(strftime(l_commitdate, '%Y%m%d') AS INTEGER) AS lo_commitdate,
       l_shipmode AS lo_shipmode
FROM lineitem JOIN orders ON o_orderkey = l_orderkey
ORDER BY 1, 2;
