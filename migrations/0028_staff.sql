ALTER TABLE accounts
    DROP CONSTRAINT known_role,
    ADD CONSTRAINT known_role CHECK (role IN ('user', 'admin', 'shop', 'support')) NOT VALID;
CREATE INDEX accounts_of_staff ON accounts (username) WHERE role <> 'user';

-- An account has a row once its sessions have been ended. The row outlasts the account, as its tokens do. The nil id
-- stands for all staff.
CREATE TABLE account_states (
    account_id uuid PRIMARY KEY,
    -- The revision of `sessions` that last ended its sessions. A token of an earlier generation is refused.
    generation bigint NOT NULL,
    disabled boolean NOT NULL,
    -- Set for a removed account, so that the activity list can still say who acted.
    removed_username text
);
CREATE INDEX account_states_by_generation ON account_states (generation);
INSERT INTO revisions (topic) VALUES ('sessions');
CREATE INDEX admin_actions_by_admin ON admin_actions (admin);
