# Fills an empty database and serves Redmine on it, in one process so that Rails boots only once.
require 'json'
site = JSON.parse(ARGV.shift)

require "#{site['root']}/config/application"
# The models cannot all be loaded before their tables exist.
RedmineApp::Application.config.before_initialize { |app| app.config.eager_load = false }
Rails.application.initialize!
Rails.logger.level = :error

ActiveRecord::Migration.verbose = false
ActiveRecord::Base.connection.migration_context.migrate
ActiveRecord::Base.connection.schema_cache.clear!
ActiveRecord::Base.descendants.each(&:reset_column_information)
Setting.clear_cache

Redmine::DefaultData::Loader.load(site['language'])
Setting.default_language = site['language']
Setting.force_default_language_for_anonymous = '1'
Setting.rest_api_enabled = '1'
Setting.notified_events = []

project = Project.create!(name: 'Shop', identifier: 'shop')
Board.create!(project: project, name: 'Talk', description: 'About the shop')
site['users'].each do |given|
  user = User.new(firstname: given['name'], lastname: 'Tester', mail: given['email'])
  user.login = given['name']
  user.password = given['password']
  user.language = site['language']
  user.save!
  Member.create!(project: project, user: user, roles: [Role.givable.first])
end
Issue.create!(
  project: project, tracker: project.trackers.first, author: User.last, subject: 'Open the shop'
)

Rails.application.eager_load!
ActiveRecord::Base.clear_active_connections!

require 'puma'
require 'puma/configuration'
require 'puma/events'
require 'puma/launcher'
configuration = Puma::Configuration.new(config_files: ['-']) do |puma|
  puma.app Rails.application
  puma.bind "unix://#{site['socket']}"
  puma.environment 'production'
  puma.threads 5, 5
end
Puma::Launcher.new(configuration, events: Puma::Events.new($stderr, $stderr)).run
