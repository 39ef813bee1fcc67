-- Finding the sales and items that matter now, among years of old ones. It locks the sales first, as an edit does.

CREATE INDEX sales_by_start ON sales (starts_at);
CREATE INDEX sales_by_end ON sales (ends_at);
CREATE INDEX items_cached ON items (id) WHERE cached;
